test_that("a rule in R gives what the built-in one does", {
  rule <- function(status) pmin(1, pmax(0, (status$sb_sbf0 - 0.2) / 0.75))
  future <- mfcl_project(demo_fit,
    years = 4, simulations = 3, noise = list(numbers = TRUE), scenarios = list(
      own = list(rule = rule), built_in = list(rule = list(form = "hockey_stick", trigger = 0.95)),
      recent = list(), closed = list(effort = c(longline = 0))
    )
  )
  catches <- with(future$tables$simulations, split(catch, scenario))
  expect_equal(catches$own, catches$built_in, tolerance = 1e-12)
  expect_lt(sum(catches$own), sum(catches$recent))
  closed <- subset(as.data.frame(future, what = "catches"), scenario == "closed")
  expect_identical(closed$estimate == 0, closed$fishery == "longline")
  expect_output(print(future), "2025-2028, 3 simulations")
  medians <- subset(future$tables$status, quantity == "catch")$median
  expect_setequal(ggplot2::layer_data(plot(future, "catch"), 2)$y, medians)
  expect_refusal(mfcl_project(demo_fit, scenarios = list(effort = 0.8)), "list of lists")
})

test_that("simulated data follow their seed, and scatter about their truth", {
  simulated <- mfcl_simulate(demo_fit, seed = 4)
  expect_identical(mfcl_simulate(demo_fit, seed = 4), simulated)
  expect_equal(simulated$truth$data$indices$index, residuals(demo_fit)$predicted, tolerance = 0.01)
  spread <- sd(log(simulated$data$indices$index / simulated$truth$data$indices$index))
  expect_true(spread > 0.06 && spread < 0.14)
  expect_true(is.finite(objective(simulated)))
})

test_that("a Schaefer model recovers the stock that made its data", {
  catch <- c(seq(20, 200, 20), rep(120, 4), rep(30, 8))
  grow <- function(b, taken) b + 0.4 * b * (1 - b / 1000) - taken
  biomass <- Reduce(grow, catch, 1000, accumulate = TRUE)[seq_along(catch)]
  data <- data.frame(year = 1990 + seq_along(catch), catch, cpue = biomass / 100)
  fit <- mfcl_production(data, "schaefer", index_sd = 0.1)
  expect_equal(coef(fit)[c("r", "K", "msy")], c(r = 0.4, K = 1000, msy = 100), tolerance = 1e-3)
  expect_equal(ggplot2::layer_data(plot(fit), 2)$y[seq_along(catch)], biomass, tolerance = 1e-3)
  expect_output(print(fit), "schaefer production model")
})

test_that("a diagnostic and a grid run, and go into a report", {
  said <- capture_messages(jitter <- mfcl_diagnose(demo_fit, "jitter",
    runs = 1, spread = 0.01, workers = 1, progress = TRUE
  ))
  expect_identical(said, "1/1 jitter-001: converged\n")
  expect_lt(abs(jitter$tables$runs$change[2]), 0.01)
  expect_output(print(jitter), "jitter-001")
  steepness <- list(key = "stock_recruit.steepness", values = 0.8)
  grid <- mfcl_grid(demo_fit, list(h = steepness), hessian = FALSE, workers = 1)
  expect_equal(grid$tables$runs$objective, demo_fit$summary$objective)
  page <- mfcl_report(demo_fit, jitter, out = tempfile(), title = "A demo stock")
  expect_match(readLines(page, warn = FALSE), "A demo stock", all = FALSE)
  expect_refusal(mfcl_diagnose(demo_fit, "retro", peel = 1), "peel")
})
