drawn <- function(figure, layer) {
  testthat::expect_silent(built <- ggplot2::ggplot_build(figure))
  built$data[[layer]]
}

series <- function(fit, name, whose) {
  rows <- fit$tables$series
  rows[rows$quantity == name & rows$stock == whose & is.na(rows$region), ]
}

test_that("series are drawn for the whole stock, or for the one asked for", {
  biomass <- drawn(plot(two_sex_fit), 2)
  wanted <- series(two_sex_fit, "spawning_biomass", "fish")
  expect_equal(biomass$y[biomass$group == 1], wanted$estimate)
  expect_equal(biomass$x[biomass$group == 1], wanted$year)
  males <- drawn(plot(two_sex_fit, "recruitment", "fish male"), 2)
  expect_equal(males$y, series(two_sex_fit, "recruitment", "fish male")$estimate)
  band <- drawn(plot(demo_fit, "recruitment"), 1)
  expect_equal(band$ymax, series(demo_fit, "recruitment", "fish")$upper)
})

test_that("the Kobe plot follows the status through the years", {
  path <- drawn(plot(two_sex_fit, "kobe"), 5)
  expect_equal(path$x, series(two_sex_fit, "sb_sbmsy", "fish")$estimate)
  expect_equal(path$y, series(two_sex_fit, "f_fmsy", "fish")$estimate)
})

test_that("fits to the data are drawn in full", {
  for (type in c("lengths", "weights")) {
    bars <- drawn(plot(two_sex_fit, type), 1)
    expect_equal(range(tapply(bars$y, bars$PANEL, sum)), c(1, 1))
  }
  expect_setequal(drawn(plot(two_sex_fit, "indices"), 1)$y, residuals(two_sex_fit)$observed)
  curves <- drawn(plot(two_sex_fit, "selectivity"), 1)
  expect_equal(sort(curves$y), sort(two_sex_fit$tables$selectivity$selectivity))
  points <- drawn(plot(tags_fit, "tag_attrition"), 2)
  expect_equal(sum(10^points$y), sum(tags_fit$tables$tag_attrition_fit$observed))
})

test_that("a figure that cannot be drawn is refused", {
  expect_refusal(plot(demo_fit, "tag_attrition"), "has no tags")
  expect_refusal(plot(demo_fit, "pie"), "must be one of")
  expect_refusal(plot(demo_fit, stock = "cod"), "must be among fish")
  expect_refusal(plot(demo_fit, main = "Title"), "unused argument main")
})
