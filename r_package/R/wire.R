# Values on their way to and from Python, whose end is mfcl_torch/r/wire.py. Vectors cross as raw
# buffers, since older versions of reticulate cannot convert the arrays of NumPy 2.

pack <- function(x) {
  if (is.null(x)) {
    return(NULL)
  }
  if (is.function(x)) {
    return(list(type = "function", call = callback(x)))
  }
  if (is.data.frame(x)) {
    return(pack_frame(x))
  }
  if (inherits(x, "mfcl_model")) {
    return(pack_model(x))
  }
  if (is.list(x) || inherits(x, "AsIs")) pack_list(as.list(x)) else pack_vector(x)
}

pack_list <- function(x) {
  list(
    type = "list", items = lapply(unname(unclass(x)), pack),
    names = if (!is.null(names(x))) pack_vector(names(x)), class = oldClass(x)[1]
  )
}

plain_vector <- function(x) {
  if (is.factor(x)) {
    return(as.character(x))
  }
  simple <- is.numeric(x) || is.logical(x) || is.character(x)
  if (!simple || inherits(x, "integer64")) {
    refuse("a value of class ", class(x)[1], " cannot be used; give numbers, text or plain lists")
  }
  as.vector(x)
}

pack_vector <- function(x) {
  values <- plain_vector(x)
  packed <- list(type = typeof(values))
  if (is.character(values)) {
    levels <- unique(values[!is.na(values)])
    values <- match(values, levels)
    # In the C locale, text that is already UTF-8 has no declared encoding.
    recode <- Encoding(levels) == "latin1" | !validUTF8(levels)
    levels[recode] <- enc2utf8(levels[recode])
    packed$levels <- writeBin(levels, raw(), useBytes = TRUE)
  }
  packed$data <- writeBin(values, raw(), endian = "little")
  packed$dim <- if (length(dim(x)) > 1) as.list(dim(x))
  packed$names <- if (!is.null(names(x))) pack_vector(names(x))
  packed
}

pack_frame <- function(x) {
  if (any(vapply(x, function(column) length(dim(column)) > 1, NA))) {
    refuse("a column of a data frame cannot be a matrix or a data frame")
  }
  nested <- any(vapply(x, is.list, NA))
  arrow <- arrow_package()
  if (is.null(arrow) || nested || !nrow(x)) {
    columns <- lapply(x, function(column) if (is.list(column)) column else plain_vector(column))
    return(list(type = "frame", items = pack_list(columns)$items, names = pack_vector(names(x))))
  }
  list(type = "arrow", data = write_stream(list2DF(lapply(x, plain_vector)), arrow))
}

unpack <- function(packed) {
  if (is.null(packed)) {
    return(NULL)
  }
  data <- packed[["data"]]
  value <- switch(packed[["type"]],
    handle = return(packed[["handle"]]),
    arrow = return(read_stream(data, arrow_package())),
    list = ,
    frame = lapply(packed[["items"]], unpack),
    double = readBin(data, "double", length(data) / 8, endian = "little"),
    character = unpack_text(packed[["levels"]], data),
    readBin(data, packed[["type"]], length(data) / 4, endian = "little")
  )
  dim(value) <- unlist(packed[["dim"]])
  names(value) <- unpack(packed[["names"]])
  if (packed[["type"]] == "frame") list2DF(value) else structure(value, class = packed[["class"]])
}

unpack_text <- function(levels, codes) {
  levels <- readBin(levels, "character", sum(levels == 0))
  Encoding(levels) <- "UTF-8"
  levels[readBin(codes, "integer", length(codes) / 4, endian = "little")]
}

# No R error or interrupt may unwind through Python, so each is passed back as a value.
callback <- function(f) {
  force(f)
  function(argument) {
    tryCatch(
      list(value = pack(f(unpack(argument)))),
      error = function(e) list(failure = pack(conditionMessage(e))),
      interrupt = function(e) list(interrupted = TRUE)
    )
  }
}

# The package that carries tables as Arrow streams, or NULL for raw buffers. Both are optional.
arrow_package <- function() {
  if (!getOption("mfcltorch.arrow", TRUE)) {
    return(NULL)
  }
  if (!exists("arrow", session, inherits = FALSE)) {
    least <- c(nanoarrow = "0.6.0", arrow = "10.0.0")
    session$arrow <- Find(function(name) {
      requireNamespace(name, quietly = TRUE) && utils::packageVersion(name) >= least[[name]]
    }, names(least))
  }
  session$arrow
}

read_stream <- function(bytes, package) {
  reader <- if (package == "arrow") "read_ipc_stream" else "read_nanoarrow"
  list2DF(lapply(as.data.frame(getExportedValue(package, reader)(bytes)), as.vector))
}

write_stream <- function(frame, package) {
  if (package == "arrow") {
    return(getExportedValue(package, "write_to_raw")(frame))
  }
  sink <- rawConnection(raw(), "wb")
  on.exit(close(sink))
  getExportedValue(package, "write_nanoarrow")(frame, sink)
  rawConnectionValue(sink)
}
