mfcl_project <- function(fit, years = NULL, scenarios = NULL, simulations = NULL, noise = NULL,
                         seed = NULL, limits = NULL, out = NULL, overwrite = FALSE,
                         device = "auto", threads = NULL) {
  if (!is.null(scenarios) && !(is.list(scenarios) && all(vapply(scenarios, is.list, NA)))) {
    refuse("`scenarios` must be a named list of lists, such as list(less = list(effort = 0.8))")
  }
  python("engine.project",
    fit = need_class(fit, model_or_fit), out = as_path(out), years = years, scenarios = scenarios,
    simulations = simulations, noise = noise, seed = seed, limits = limits,
    overwrite = need_switch(overwrite), device = device, threads = threads
  )
}

mfcl_simulate <- function(model, seed, replicate = 1, redraw = character(), recruitment_sd = NULL,
                          sample_size = "effective", device = "auto", threads = NULL) {
  python("engine.simulate",
    source = model_of(model), seed = seed, replicate = replicate, redraw = redraw,
    recruitment_sd = recruitment_sd, sample_size = sample_size, device = device, threads = threads
  )
}

mfcl_production <- function(data, model = "fox", biology = NULL, free_initial_biomass = FALSE,
                            catchability_trend = FALSE, free_q = FALSE, index_sd = NULL,
                            indices = NULL, all_quarters = FALSE, hessian = TRUE, out = NULL,
                            overwrite = FALSE, device = "auto", threads = NULL) {
  need_class(data, c(model_or_fit, "data.frame", "character"))
  fit <- python("engine.production",
    data = path_or_object(data), out = as_path(out), model = model,
    biology = path_or_object(biology), free_initial_biomass = need_switch(free_initial_biomass),
    catchability_trend = need_switch(catchability_trend), free_q = need_switch(free_q),
    index_sd = index_sd, indices = indices, all_quarters = need_switch(all_quarters),
    hessian = need_switch(hessian), overwrite = need_switch(overwrite), device = device,
    threads = threads
  )
  warn_unless_converged(fit)
}

print.mfcl_projection <- function(x, ...) {
  status <- whole_stocks(x$tables$status)
  cat("mfcl-torch projection: ", min(status$year), "-", max(status$year), ", ",
    x$summary$simulations, " simulations\n",
    sep = ""
  )
  last <- status$year == stats::ave(status$year, status$scenario, FUN = max)
  shown <- last & status$quantity %in% c("catch", "sb_sbf0", "sb_sbmsy", "f_fmsy")
  columns <- c("scenario", "stock", "year", "quantity", "estimate", "lower", "upper")
  show_table(status[shown, columns])
  invisible(x)
}

print.mfcl_production <- function(x, ...) {
  show_outcome(x$summary, paste(x$summary$model, "production model"))
  show_table(x$tables$estimates)
  invisible(x)
}

coef.mfcl_production <- function(object, ...) {
  stats::setNames(object$tables$estimates$estimate, object$tables$estimates$quantity)
}
