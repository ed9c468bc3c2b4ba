mfcl_model <- function(model, start = NULL, data = NULL, tag = NULL, companions = NULL,
                       doitall = NULL, mfcl_version = NULL) {
  if (is.null(model) || inherits(model, c("mfcl_model", "mfcl_fit"))) {
    refuse("`model` must be a path, a list from read.frq(), or a list of settings")
  }
  reply <- python("engine.load",
    model = path_or_object(model), start = path_or_object(start), data = data,
    tag = path_or_object(tag), companions = as_path(companions), doitall = as_path(doitall),
    mfcl_version = mfcl_version
  )
  structure(reply$model, loaded = reply)
}

mfcl_example <- function(name = "demo") {
  if (need_choice(name, c("demo", "mixed", "two-sex", "tags")) %in% c("two-sex", "tags")) {
    return(system.file("extdata", name, package = "mfcltorch"))
  }
  python("engine.example", name = name)
}

mfcl_check <- function(model) {
  python("engine.check", model = model_of(model))
}

# An unchanged model is still in Python, with its legacy phases and its files' line numbers.
pack_model <- function(model) {
  loaded <- attr(model, "loaded")
  parts <- c("spec", "data")
  if (!is.null(loaded)) {
    unchanged <- identical(unclass(model)[parts], unclass(loaded$model)[parts])
    if (unchanged && !reticulate::py_is_null_xptr(loaded$handle)) {
      return(list(type = "handle", handle = loaded$handle))
    }
    if (loaded$more) {
      caution(
        "this model was ", if (unchanged) "saved" else "edited", " after it was read, so it has",
        " lost the phases and any future records of its legacy files; see ?mfcl_model"
      )
    }
  }
  pack_list(structure(unclass(model)[parts], class = "mfcl_model"))
}

print.mfcl_model <- function(x, ...) {
  sizes <- pmax(vapply(c("stocks", "regions", "fisheries"), function(n) NROW(x$spec[[n]]), 1L), 1L)
  cat("mfcl-torch model: ", toString(paste(names(sizes), sizes)), ", ages ", x$spec$ages, "\n",
    sep = ""
  )
  rows <- vapply(x$data, NROW, 1L)
  writeLines(strwrap(paste("Rows of data:", toString(paste(names(rows), rows))), exdent = 2))
  invisible(x)
}
