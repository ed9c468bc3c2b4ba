# The table that sums up each kind of diagnostic.
headline_tables <- c(
  jitter = "runs", retro = "rho", profile = "runs", aspm = "index_error", selftest = "performance",
  grid = "status"
)

mfcl_diagnose <- function(fit, type, out = NULL, ..., progress = interactive()) {
  type <- need_choice(type, setdiff(names(headline_tables), "grid"))
  need_class(fit, c("mfcl_fit", "character"))
  run_batch(type, path_or_object(fit), out, list(...), progress)
}

mfcl_grid <- function(model, factors, out = NULL, ..., progress = interactive()) {
  need_class(model, c(model_or_fit, "character"))
  settings <- list(factors = path_or_object(factors), ...)
  run_batch("grid", path_or_object(model), out, settings, progress)
}

run_batch <- function(kind, source, out, settings, progress) {
  if (sum(nzchar(names(settings))) < length(settings) || any(vapply(settings, is.function, NA))) {
    refuse("each further argument needs a name, and none can be an R function")
  }
  settings[["cluster"]] <- path_or_object(settings[["cluster"]], "cluster")
  describe <- function(now) sprintf("%d/%d %s: %s", now$done, now$total, now$run, now$status)
  with_own_libraries(python("engine.diagnose",
    kind = kind, source = source, out = as_path(out), options = settings,
    progress = reporter(progress, describe, seconds = 0)
  ))
}

mfcl_report <- function(..., out, title = "Stock assessment", overwrite = FALSE) {
  results <- named_results(list(...), substitute(list(...)))
  folders <- vapply(results, is.character, NA)
  results[folders] <- lapply(results[folders], as_path, "...")
  invisible(python("engine.report",
    fits = results, out = need_path(out), title = title, overwrite = need_switch(overwrite)
  ))
}

print.mfcl_diagnostic <- function(x, ...) {
  kind <- x$summary$diagnostic
  cat("mfcl-torch ", kind, ": ", x$summary$converged, " of ", x$summary$runs, " runs converged\n",
    sep = ""
  )
  table <- x$tables[[headline_tables[[kind]]]]
  show_table(table[setdiff(names(table), c("message", "evaluations", "seconds"))])
  writeLines(strwrap(paste("Tables:", toString(names(x$tables))), exdent = 2))
  invisible(x)
}
