# How long read.frq() takes once Python has started.
#
#   Rscript benchmarks/r_read.R ../shared/reference/bigeye-2026/bet.frq

library(mfcltorch)

path <- commandArgs(trailingOnly = TRUE)
if (length(path) != 1) {
  stop("give the path of one .frq", call. = FALSE)
}

report <- function(step, code) {
  time <- system.time(value <- code)
  cpu <- time[["user.self"]] + time[["sys.self"]]
  cat(sprintf("%-28s %6.2f s elapsed, %6.2f s CPU\n", step, time[["elapsed"]], cpu))
  invisible(value)
}

report("start Python", read.tag(file.path(mfcl_example("tags"), "tag.tag")))
frq <- report("read.frq", read.frq(path))
report("read.frq again", read.frq(path))
long <- report("as.data.frame", as.data.frame(frq))
report("write.frq", write.frq(tempfile(fileext = ".frq"), frq))
cat(nrow(frq$mat), "records;", nrow(long), "rows in the long table\n")
