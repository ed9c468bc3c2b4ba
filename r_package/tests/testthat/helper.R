# MULTIFAN-CL 2.2.7.6's objectives at the examples' final.par.
two_sex_objective <- -18336.961928426103
tags_objective <- -6957.74747850739

two_sex <- function(name) file.path(mfcl_example("two-sex"), name)
tagged <- function(name) file.path(mfcl_example("tags"), name)
# The examples' own MSY differs from MULTIFAN-CL's, and a warning says so.
evaluated <- function(model) {
  withCallingHandlers(mfcl_evaluate(model), warning = function(w) {
    if (grepl("_consistent", conditionMessage(w), fixed = TRUE)) invokeRestart("muffleWarning")
  })
}
objective <- function(model) evaluated(model)$summary$objective
without_name <- function(x) unclass(x)[names(x) != "filename"]

expect_refusal <- function(code, cause) {
  testthat::expect_error(code, cause, class = "mfcl_input_error")
}

# Each is worked out when a test first asks for it.
delayedAssign("demo", mfcl_model(mfcl_example("demo")))
delayedAssign("demo_folder", tempfile())
delayedAssign("demo_fit", mfcl_fit(demo, demo_folder, growth_search = FALSE))
delayedAssign("two_sex_fit", evaluated(mfcl_model(two_sex("sex.frq"), two_sex("final.par"))))
delayedAssign("tags_fit", evaluated(mfcl_model(tagged("tag.frq"), tagged("final.par"))))

# Runs code in a new R session, and gives what it printed.
in_new_session <- function(code, ...) {
  script <- tempfile(fileext = ".R")
  writeLines(c(deparse(call(".libPaths", .libPaths())), "library(mfcltorch)", code), script)
  system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE, stderr = TRUE, ...)
}
