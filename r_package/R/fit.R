model_or_fit <- c("mfcl_model", "mfcl_fit")

model_of <- function(x, name = deparse(substitute(x))) {
  if (inherits(need_class(x, model_or_fit, name), "mfcl_fit")) x$model else x
}

mfcl_fit <- function(model, out = NULL, hessian = TRUE, tolerance = NULL, max_evaluations = NULL,
                     growth_search = TRUE, overwrite = FALSE, device = "auto", threads = NULL,
                     progress = interactive()) {
  fit <- python("engine.fit",
    model = model_of(model), out = as_path(out), hessian = need_switch(hessian),
    tolerance = tolerance, max_evaluations = max_evaluations,
    growth_search = need_switch(growth_search), overwrite = need_switch(overwrite),
    device = device, threads = threads, progress = reporter(progress, fit_progress)
  )
  warn_unless_converged(fit)
}

mfcl_fit_batch <- function(models, hessian = TRUE, tolerance = NULL, max_evaluations = NULL,
                           growth_search = TRUE, device = "auto", threads = NULL) {
  if (is.object(models) || !is.list(models) || !length(models)) {
    refuse("`models` must be a list of models")
  }
  fits <- python("engine.fit_batch",
    models = unname(lapply(models, model_of, "models")), hessian = need_switch(hessian),
    tolerance = tolerance, max_evaluations = max_evaluations,
    growth_search = need_switch(growth_search), device = device, threads = threads
  )
  stats::setNames(lapply(fits, warn_unless_converged), names(models))
}

mfcl_evaluate <- function(model, hessian = FALSE, device = "auto", threads = NULL) {
  python("engine.evaluate",
    assessment = model_of(model), hessian = need_switch(hessian), device = device,
    threads = threads
  )
}

mfcl_load_fit <- function(folder) {
  python("engine.load_fit", folder = need_path(folder))
}

mfcl_export <- function(fit, out, model = NULL, overwrite = FALSE) {
  fit <- if (is.character(fit)) need_path(fit) else need_class(fit, "mfcl_fit")
  paths <- python("engine.export",
    fit = fit, out = need_path(out), overwrite = need_switch(overwrite),
    model = if (!is.null(model)) need_class(model, "mfcl_model")
  )
  invisible(stats::setNames(unlist(paths), c("par", "rep")))
}

mfcl_compare <- function(...) {
  fits <- named_results(list(...), substitute(list(...)))
  python("engine.compare", fits = Map(need_class, fits, "mfcl_fit", names(fits)))
}

# Results given one by one or as one list. Those with no name take that of their variable.
named_results <- function(results, call) {
  labels <- vapply(as.list(call)[-1], function(x) if (is.name(x)) as.character(x) else "", "")
  if (length(results) == 1 && !is.object(results[[1]]) && is.list(results[[1]])) {
    results <- results[[1]]
    labels <- character(length(results))
  }
  labels[!nzchar(labels)] <- paste("result", which(!nzchar(labels)))
  given <- nzchar(names(results))
  labels[given] <- names(results)[given]
  stats::setNames(results, labels)
}

warn_unless_converged <- function(fit) {
  if (!fit$summary$converged) {
    gradient <- signif(fit$summary$max_gradient, 2)
    caution("the fit did not converge: its largest gradient is ", gradient)
  }
  fit
}

fit_progress <- function(now) {
  sprintf(
    "phase %d/%d, %d parameters, %d evaluations: objective %.4f, gradient %.1e (%s)",
    now$phase, now$phases, now$parameters, now$evaluations, now$objective, now$max_gradient,
    now$activity
  )
}

# What Python calls as it works: the user's function, or one that gives a message now and then.
reporter <- function(progress, describe, seconds = 3) {
  if (is.function(progress)) {
    return(function(now) {
      progress(now)
      NULL
    })
  }
  shown <- -Inf
  if (need_switch(progress)) {
    function(now) {
      if (proc.time()[["elapsed"]] - shown >= seconds) {
        shown <<- proc.time()[["elapsed"]]
        message(describe(now))
      }
      NULL
    }
  }
}
