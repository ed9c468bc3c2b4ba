# The flags of a .par, by FLR4MFCL's flag types.

first_tag_type <- -10000
first_region_type <- -100000
every_fishery <- -999

# The field of a stock's parest or age flags, as a path for [[.
stock_field <- function(par, field, stock) {
  stocks <- if (is.null(par$nSp)) 1 else par$nSp
  if (!is.numeric(stock) || length(stock) != 1 || !stock %in% seq_len(stocks)) {
    refuse("`stock` must be a number from 1 to ", stocks)
  }
  if (stock == 1) {
    return(match(field, names(par)))
  }
  c(match(paste0("mp.", field), names(par)), if (stocks > 2) stock - 1)
}

# A row for each flag, with the field and the place in it at which the flag is kept.
flag_places <- function(par, stock) {
  if (!is.list(par) || is.null(par[["pfl"]])) {
    refuse("`par` must be a list such as read.par() returns")
  }
  paths <- c(
    lapply(c("pfl", "afl"), stock_field, par = par, stock = stock),
    match(c("ffl", "tfl", "rcfl"), names(par))
  )
  first_types <- c(1, 2, -1, first_tag_type, first_region_type)
  rows <- lapply(which(!vapply(paths, anyNA, NA)), function(field) {
    flags <- rbind(par[[paths[[field]]]])
    flagtype <- as.integer(first_types[field] + 1 - row(flags))
    data.frame(flagtype, flag = c(col(flags)), value = c(flags), field, place = seq_along(flags))
  })
  found <- do.call(rbind, rows)
  list(paths = paths, flags = found[order(found$field, -found$flagtype, found$flag), ])
}

chosen_flags <- function(flags, flagtype, flag, stock) {
  if (!all(is.numeric(flagtype), is.numeric(flag), lengths(list(flagtype, flag)) > 0)) {
    refuse("`flagtype` and `flag` must be numbers")
  }
  if (stock != 1 && !all(flagtype %in% 1:2)) {
    refuse("`stock` applies to flag types 1 and 2; later stocks' fisheries follow the first's")
  }
  if (identical(as.numeric(flagtype), every_fishery)) {
    flagtype <- unique(flags$flagtype[flags$field == 3])
  }
  wanted <- expand.grid(flag = flag, flagtype = flagtype)
  key <- function(x) sprintf("%.15g of type %.15g", as.numeric(x$flag), as.numeric(x$flagtype))
  rows <- match(key(wanted), key(flags))
  if (anyNA(rows)) {
    refuse("this .par has no flag ", key(wanted)[is.na(rows)][1])
  }
  flags[rows, ]
}

flag_table <- function(flags) {
  list2DF(as.list(flags[c("flagtype", "flag", "value")]))
}

flagval <- function(par, flagtype, flag, stock = 1) {
  flag_table(chosen_flags(flag_places(par, stock)$flags, flagtype, flag, stock))
}

`flagval<-` <- function(par, flagtype, flag, stock = 1, value) {
  places <- flag_places(par, stock)
  chosen <- chosen_flags(places$flags, flagtype, flag, stock)
  whole <- is.numeric(value) && isTRUE(all(value == round(value) & abs(value) < 2^31))
  if (!whole || !length(value) %in% c(1, nrow(chosen))) {
    refuse("the value must be one whole number, or one for each of the ", nrow(chosen), " flags")
  }
  chosen$value <- as.integer(value)
  for (own in split(chosen, chosen$field)) {
    par[[places$paths[[own$field[1]]]]][own$place] <- own$value
  }
  par
}
