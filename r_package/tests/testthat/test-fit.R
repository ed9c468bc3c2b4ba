test_that("the methods agree with the engine's own tables", {
  parameters <- demo_fit$tables$parameters
  expect_true(demo_fit$summary$converged)
  expect_identical(names(coef(demo_fit)), parameters$label)
  expect_equal(unname(sqrt(diag(vcov(demo_fit)))), parameters$se)
  expect_equal(unname(confint(demo_fit)), cbind(parameters$lower, parameters$upper))
  half <- confint(demo_fit, parameters$label[2], level = 0.5)
  expect_equal(half[2] - half[1], 2 * qnorm(0.75) * parameters$se[2])
  expect_equal(AIC(demo_fit), 2 * (demo_fit$summary$objective + nrow(parameters)))
  expect_equal(sum(summary(demo_fit)$components$value), -c(logLik(demo_fit)))
  indices <- residuals(demo_fit)
  expect_equal(indices$predicted * exp(indices$residual), demo$data$indices$index)
  expect_equal(sum(residuals(demo_fit, "lengths")$residual), 0, tolerance = 1e-6)
  expect_output(print(summary(demo_fit)), "converged.*f_fmsy")
  expect_output(print(two_sex_fit), "NOT converged")
  expect_refusal(vcov(two_sex_fit), "no Hessian")
  expect_refusal(confint(demo_fit, "K"), "no parameter K")
  expect_refusal(residuals(demo_fit, "weights"), "must be one of")
})

test_that("a fit that is saved in a folder is read back the same", {
  expect_identical(demo_fit$tables, mfcl_load_fit(demo_folder)$tables)
  expect_refusal(mfcl_fit(demo, demo_folder), "already holds a fit")
})

test_that("a fit and a model survive saveRDS and a new session", {
  saveRDS(list(fit = demo_fit, model = demo), path <- tempfile())
  said <- in_new_session(c(
    paste0("saved <- readRDS(", deparse(path), ")"),
    "stopifnot(inherits(plot(saved$fit), 'ggplot'), all(diag(vcov(saved$fit)) > 0))",
    "stopifnot(!reticulate::py_available())",
    "again <- function(x) mfcl_evaluate(x)$summary$objective",
    "cat(sprintf('%.6f', c(again(saved$fit), again(saved$model))), sep = '\\n')"
  ))
  expect_identical(said, sprintf("%.6f", c(demo_fit$summary$objective, objective(demo))))
  expect_refusal(mfcl_project(replace(demo_fit, "format_version", 2)), "format version 2")
})

test_that("a fit reports progress, and warns if it stops short", {
  said <- capture_messages(expect_warning(
    mfcl_fit(demo, hessian = FALSE, max_evaluations = 4, progress = TRUE), "did not converge"
  ))
  expect_match(said[1], "^phase 1/1, [0-9]+ parameters")
})

test_that("an interrupted fit resumes", {
  skip_on_os("windows")
  out <- tempfile()
  interrupt <- function(now) if (now$evaluations > 10) tools::pskill(Sys.getpid(), tools::SIGINT)
  ending <- tryCatch(mfcl_fit(demo, out, progress = interrupt), interrupt = function(e) "stopped")
  expect_identical(ending, "stopped")
  first <- NULL
  note <- function(now) first <<- c(first, now$evaluations)[1]
  expect_warning(mfcl_fit(demo, out, FALSE, max_evaluations = 2, progress = note), "not converge")
  expect_gt(first, 10)
})

test_that("fits are compared under their names", {
  expect_warning(table <- mfcl_compare(demo_fit, start = mfcl_evaluate(demo)), "start did not")
  expect_identical(table$name, c("demo_fit", "start"))
  expect_equal(table$aic[1], AIC(demo_fit))
  expect_refusal(mfcl_compare(list(a = demo_fit, b = two_sex_fit)), "cannot be compared")
})

test_that("a fit of legacy files is exported as a .par and a report", {
  saveRDS(two_sex_fit, path <- tempfile())
  files <- mfcl_export(readRDS(path), out <- tempfile())
  expect_equal(objective(mfcl_model(two_sex("sex.frq"), files[["par"]])), two_sex_objective)
  expect_identical(read.rep(files[["rep"]])$nReg, 4L)
  expect_refusal(mfcl_export(two_sex_fit, out), "already exists")
  expect_refusal(mfcl_export(demo_fit, tempfile()), "came from a model.toml")

  earlier <- two_sex_fit
  earlier$legacy_files <- NULL
  expect_refusal(mfcl_export(earlier, tempfile()), "model = mfcl_model")
  model <- mfcl_model(two_sex("sex.frq"), two_sex("final.par"))
  again <- mfcl_export(earlier, out, model, overwrite = TRUE)
  expect_equal(objective(mfcl_model(two_sex("sex.frq"), again[["par"]])), two_sex_objective)
})

test_that("a batch gives named fits, and a diagnostic can run as one", {
  low <- high <- mfcl_model(mfcl_example("demo"))
  high$spec$natural_mortality$rate <- 0.4
  fits <- mfcl_fit_batch(list(low = low, high = high), hessian = FALSE, growth_search = FALSE)
  alone <- mfcl_fit(high, hessian = FALSE, growth_search = FALSE)
  expect_named(fits, c("low", "high"))
  expect_equal(fits$high$summary$objective, alone$summary$objective)
  expect_true(mfcl_diagnose(alone, "jitter", runs = 2, batch = TRUE)$summary$batch)
  expect_error(mfcl_fit_batch(low), "list of models")
})
