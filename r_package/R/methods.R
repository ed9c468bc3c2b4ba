# The usual methods of a fitted model. None of them needs Python.

show_outcome <- function(summary, title) {
  cat(sprintf(
    "mfcl-torch %s: objective %.4f, %d parameters\nLargest gradient %.2g: %s\n", title,
    summary$objective, summary$parameters, summary$max_gradient,
    if (summary$converged) "converged" else "NOT converged"
  ))
  if (isFALSE(summary$hessian$positive_definite)) {
    cat("The Hessian is NOT positive definite.\n")
  }
}

# Numbers of very different sizes share a column, so each is rounded by itself.
show_table <- function(table) {
  table <- table[!vapply(table, function(column) all(is.na(column)), NA)]
  numbers <- vapply(table, is.double, NA)
  table[numbers] <- Map(function(column, name) {
    fixed <- name %in% c("objective", "change")
    formatC(column, digits = 4, format = if (fixed) "f" else "fg", big.mark = ",")
  }, table[numbers], names(table)[numbers])
  print(table, row.names = FALSE)
}

print.mfcl_fit <- function(x, ...) {
  show_outcome(x$summary, "fit")
  quantities <- whole_stocks(x$tables$quantities)
  main <- c("sb_latest", "sb_sbf0", "sb_sbmsy", "f_fmsy", "msy_per_year")
  shown <- quantities[quantities$quantity %in% main, ]
  show_table(shown[order(in_order(shown$stock), match(shown$quantity, main)), ])
  invisible(x)
}

summary.mfcl_fit <- function(object, ...) {
  components <- unlist(object$summary$components)
  parts <- list(
    outcome = object$summary,
    components = data.frame(component = names(components), value = unname(components)),
    quantities = object$tables$quantities,
    parameters = object$tables$parameters
  )
  structure(parts, class = "summary.mfcl_fit")
}

print.summary.mfcl_fit <- function(x, ...) {
  show_outcome(x$outcome, "fit")
  if (length(x$outcome$on_bounds)) {
    writeLines(strwrap(paste("On a bound:", toString(unlist(x$outcome$on_bounds))), exdent = 2))
  }
  cat("\nTerms of the objective:\n")
  show_table(x$components)
  cat("\nQuantities, with 95% intervals where there is a Hessian:\n")
  show_table(x$quantities)
  invisible(x)
}

coef.mfcl_fit <- function(object, ...) {
  stats::setNames(object$tables$parameters$estimate, object$tables$parameters$label)
}

vcov.mfcl_fit <- function(object, ...) {
  if (is.null(object$covariance)) {
    refuse("this fit has no Hessian; get one from mfcl_evaluate(fit, hessian = TRUE)")
  }
  structure(object$covariance, dimnames = rep(list(object$tables$parameters$label), 2))
}

logLik.mfcl_fit <- function(object, ...) {
  structure(-object$summary$objective, df = object$summary$parameters, class = "logLik")
}

logLik.mfcl_production <- logLik.mfcl_fit

confint.mfcl_fit <- function(object, parm, level = 0.95, ...) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    refuse("`level` must lie between 0 and 1")
  }
  parameters <- object$tables$parameters
  limits <- stats::confint.default(object, level = level)
  limits[parameters$on_bound, ] <- NA
  limits[] <- pmin(pmax(limits, parameters$lower_bound), parameters$upper_bound)
  if (missing(parm)) {
    return(limits)
  }
  known <- if (is.character(parm)) parameters$label else seq_len(nrow(parameters))
  if (!all(parm %in% known)) {
    refuse("this fit has no parameter ", setdiff(parm, known)[1], "; see names(coef(fit))")
  }
  limits[parm, , drop = FALSE]
}

residuals.mfcl_fit <- function(object, type = NULL, ...) {
  no_more_arguments(...)
  types <- sub("_fit$", "", grep("_fit$", names(object$tables), value = TRUE))
  if (is.null(type)) {
    type <- if ("indices" %in% types) "indices" else "catches"
  }
  table <- object$tables[[paste0(need_choice(type, types), "_fit")]]
  table$residual <- if (type %in% c("indices", "catches")) {
    log(table$observed / table$predicted)
  } else {
    table$observed - table$predicted
  }
  table
}

as.data.frame.mfcl_fit <- function(x, row.names = NULL, optional = FALSE, ..., what = "series") {
  with_row_names(x$tables[[need_choice(what, names(x$tables))]], row.names)
}

as.data.frame.mfcl_diagnostic <- as.data.frame.mfcl_fit

as.data.frame.mfcl_projection <- as.data.frame.mfcl_fit

as.data.frame.mfcl_production <- as.data.frame.mfcl_fit
