# MULTIFAN-CL's files as lists, with R4MFCL's function names, argument order and field names.

read.frq <- function(frq.file) {
  frq <- python("frq.read", path = need_path(frq.file))
  colnames(frq$mat) <- frq$columns
  frq$columns <- NULL
  frq
}

read.ini <- function(ini.file, frq = NULL) {
  python("ini.read", path = need_path(ini.file), frq = path_or_object(frq))
}

read.par <- function(par.file) {
  python("par.read", path = need_path(par.file))
}

read.tag <- function(tagfile) {
  python("tag.read", path = need_path(tagfile))
}

read.rep <- function(rep.file) {
  python("rep.read", path = need_path(rep.file))
}

write.frq <- function(frqfile, frq.obj, overwrite = FALSE) {
  path <- need_path(frqfile)
  invisible(python("frq.write", path = path, frq = frq.obj, overwrite = need_switch(overwrite)))
}

write.ini <- function(ini.file, ini.obj, overwrite = FALSE) {
  path <- need_path(ini.file)
  invisible(python("ini.write", path = path, ini = ini.obj, overwrite = need_switch(overwrite)))
}

write.par <- function(par.file, par.obj, overwrite = FALSE) {
  path <- need_path(par.file)
  invisible(python("par.write", path = path, par = par.obj, overwrite = need_switch(overwrite)))
}

write.tag <- function(tagfile, tag.obj, overwrite = FALSE) {
  path <- need_path(tagfile)
  invisible(python("tag.write", path = path, tag = tag.obj, overwrite = need_switch(overwrite)))
}

show_file <- function(x, kind, sizes) {
  cat("MULTIFAN-CL ", kind, ": ", toString(paste(names(sizes), sizes)), "\n", sep = "")
  writeLines(strwrap(paste("Fields:", toString(names(x))), exdent = 2))
  invisible(x)
}

print.mfcl_frq <- function(x, ...) {
  sizes <- c(version = x$version, regions = x$struct$nreg, fisheries = x$struct$nf)
  show_file(x, ".frq", c(sizes, stocks = x$struct$nsp, records = nrow(x$mat)))
}

print.mfcl_ini <- function(x, ...) {
  show_file(x, ".ini", c(version = x$version, stocks = x$nSp, ages = x$nages[1]))
}

print.mfcl_par <- function(x, ...) {
  show_file(x, ".par", c(version = x$version, stocks = x$nSp, ages = x$nages, parameters = x$npars))
}

print.mfcl_tag <- function(x, ...) {
  sizes <- c(groups = x$hd$nrel, released = sum(x$rel.lens), recaptured = sum(x$rel.recov$n))
  show_file(x, ".tag", round(sizes))
}

print.mfcl_rep <- function(x, ...) {
  show_file(x, "report", c(periods = x$nTimes, regions = x$nReg, fisheries = x$nFisheries))
}
