# Figures, as ggplot objects. None of them needs Python.

observed_colour <- "grey70"
model_colour <- "#0072B2"
axis_labels <- c(
  spawning_biomass = "Spawning biomass (t)", biomass = "Biomass (t)",
  recruitment = "Recruitment (fish)", catch = "Catch (t)", sb_sbf0 = "SB / SB(F=0)",
  sb_sbmsy = "SB / SB(MSY)", f_fmsy = "F / F(MSY)", b_bmsy = "B / B(MSY)"
)

plot.mfcl_fit <- function(x, type = "biomass", stock = NULL, ...) {
  no_more_arguments(...)
  figures <- list(
    biomass = plot_biomass, recruitment = plot_recruitment, selectivity = plot_selectivity,
    indices = plot_indices, lengths = function(...) plot_sizes(..., size = "length", unit = "cm"),
    weights = function(...) plot_sizes(..., size = "weight", unit = "kg"),
    tag_attrition = plot_attrition, kobe = plot_kobe
  )
  figures[[need_choice(type, names(figures))]](x, stock) + figure_theme()
}

plot.mfcl_projection <- function(x, quantity = "sb_sbf0", stock = NULL, ...) {
  no_more_arguments(...)
  status <- x$tables$status
  status <- status[status$quantity == need_choice(quantity, unique(status$quantity)), ]
  status <- whole_stocks(status, stock)
  status$time <- status$year
  if (x$summary$simulations > 0) {
    status$estimate <- status$median
  }
  plot_series(status, quantity, "scenario") + by_stock(status) + figure_theme()
}

plot.mfcl_production <- function(x, quantity = "biomass", ...) {
  no_more_arguments(...)
  series <- x$tables$series
  series$time <- series$year + (series$season - 1) / x$summary$steps_per_year
  shown <- series$quantity == need_choice(quantity, unique(series$quantity))
  plot_series(series[shown, ], quantity) + figure_theme()
}

figure_theme <- function() {
  theme_bw() + theme(legend.position = "bottom", strip.background = element_rect(fill = "grey95"))
}

in_order <- function(labels) {
  factor(labels, unique(labels))
}

fit_table <- function(fit, name, what) {
  if (!NROW(fit$tables[[name]])) {
    refuse("this fit has no ", what)
  }
  fit$tables[[name]]
}

of_stock <- function(table, stock, column = "stock") {
  if (is.null(stock)) {
    return(table)
  }
  known <- unique(table[[column]])
  if (!length(stock) || !all(stock %in% known)) {
    refuse("`stock` must be among ", toString(known))
  }
  table[table[[column]] %in% stock, ]
}

# The stocks that were asked for; by default, those that are not one sex of another.
whole_stocks <- function(table, stock = NULL) {
  if (!is.null(stock)) {
    return(of_stock(table, stock))
  }
  both_sexes <- sub(" (fe)?male$", "", table$stock)
  table[both_sexes == table$stock | !both_sexes %in% table$stock, ]
}

by_stock <- function(table) {
  if (length(unique(table$stock)) > 1) facet_wrap(vars(in_order(.data$stock)), scales = "free_y")
}

stock_series <- function(fit, quantities, stock) {
  series <- fit$tables$series
  series$time <- series$year + (series$season - 1) / max(series$season)
  whole_stocks(series[is.na(series$region) & series$quantity %in% quantities, ], stock)
}

# Estimates through time, with any interval, in a colour for each value of the column `group`.
plot_series <- function(series, quantity, group = NULL) {
  series$group <- in_order(if (is.null(group)) "" else series[[group]])
  label <- if (quantity %in% names(axis_labels)) axis_labels[[quantity]] else quantity
  ggplot(series, aes(.data$time, .data$estimate, colour = .data$group, fill = .data$group)) +
    geom_ribbon(aes(ymin = .data$lower, ymax = .data$upper),
      data = series[is.finite(series$lower + series$upper), ], alpha = 0.2, colour = NA
    ) +
    geom_line(linewidth = 0.7) +
    one_colour(series$group) +
    expand_limits(y = 0) +
    scale_x_continuous(breaks = whole_breaks) +
    scale_y_continuous(labels = with_commas) +
    labs(x = "Year", y = label, colour = NULL, fill = NULL)
}

one_colour <- function(groups) {
  if (nlevels(groups) == 1) {
    scale_discrete_manual(c("colour", "fill"), values = model_colour, guide = "none")
  }
}

whole_breaks <- function(limits) {
  unique(round(pretty(limits)))
}

with_commas <- function(x) {
  format(x, big.mark = ",", scientific = FALSE, trim = TRUE)
}

plot_biomass <- function(fit, stock) {
  series <- stock_series(fit, c("spawning_biomass", "unfished_spawning_biomass"), stock)
  series$run <- ifelse(series$quantity == "spawning_biomass", "Estimated", "Without fishing")
  plot_series(series, "spawning_biomass", "run") +
    scale_discrete_manual(c("colour", "fill"), values = c(model_colour, "#E69F00")) +
    by_stock(series)
}

plot_recruitment <- function(fit, stock) {
  series <- stock_series(fit, "recruitment", stock)
  plot_series(series, "recruitment") + by_stock(series)
}

plot_selectivity <- function(fit, stock) {
  curves <- of_stock(fit$tables$selectivity, stock)
  curves$curve <- interaction(curves$stock, curves$season, curves$block)
  curves$shown <- if (length(unique(curves$stock)) > 1) {
    in_order(curves$stock)
  } else {
    factor(curves$season, labels = paste("Season", sort(unique(curves$season))))
  }
  ggplot(curves, aes(.data$age, .data$selectivity, group = .data$curve)) +
    geom_line(aes(colour = .data$shown, linetype = factor(.data$block))) +
    facet_wrap(vars(in_order(fishery_label(.data$fishery))), scales = "free_y") +
    one_colour(curves$shown) +
    guides(linetype = if (max(curves$block) == 1) "none" else "legend") +
    scale_x_continuous(breaks = whole_breaks) +
    expand_limits(y = 0) +
    labs(x = "Age class", y = "Selectivity", colour = NULL, linetype = "Time block")
}

# A panel for each fishery, and for each set of stocks that its data pool.
with_panels <- function(table, stock) {
  table <- of_stock(table, stock, "stocks")
  pooled <- paste0("\n", gsub("+", " +\n", table$stocks, fixed = TRUE))
  several <- length(unique(table$stocks)) > 1
  table$panel <- in_order(paste0(fishery_label(table$fishery), if (several) pooled))
  table
}

fishery_label <- function(fishery) {
  sub("^([0-9]+)$", "Fishery \\1", fishery)
}

plot_indices <- function(fit, stock) {
  indices <- with_panels(fit_table(fit, "indices_fit", "indices of abundance"), stock)
  ggplot(indices, aes(.data$year + (.data$month - 1) / 12)) +
    geom_point(aes(y = .data$observed), colour = "grey40", size = 1) +
    geom_line(aes(y = .data$predicted), colour = model_colour) +
    facet_wrap(vars(.data$panel), scales = "free_y") +
    expand_limits(y = 0) +
    labs(x = "Year", y = "Index: observed (points) and predicted (line)")
}

plot_sizes <- function(fit, stock, size, unit) {
  cells <- with_panels(fit_table(fit, paste0(size, "s_fit"), paste(size, "samples")), stock)
  sums <- stats::aggregate(
    cells[c("observed", "predicted")] * cells$effective_size,
    list(size = cells[[size]], panel = cells$panel), sum
  )
  sums[3:4] <- sums[3:4] / stats::ave(sums$observed, sums$panel, FUN = sum)
  width <- resolution(as.numeric(sums$size), zero = FALSE)
  ggplot(sums, aes(.data$size + width / 2)) +
    geom_col(aes(y = .data$observed), fill = observed_colour, width = width) +
    geom_line(aes(y = .data$predicted), colour = model_colour, linewidth = 0.7) +
    facet_wrap(vars(.data$panel), scales = "free_y") +
    labs(
      x = paste0(c(length = "Length", weight = "Weight")[[size]], " (", unit, ")"),
      y = "Share of fish: observed (bars) and predicted (line)"
    )
}

plot_attrition <- function(fit, stock) {
  if (!is.null(stock)) {
    refuse("tag attrition is summed over stocks, so leave out `stock`")
  }
  rows <- fit_table(fit, "tag_attrition_fit", "tags")
  sums <- stats::aggregate(rows[c("observed", "predicted")], rows["steps_at_liberty"], sum)
  ggplot(sums, aes(.data$steps_at_liberty)) +
    geom_line(aes(y = .data$predicted), sums[sums$predicted > 0, ], colour = model_colour) +
    geom_point(aes(y = .data$observed), sums[sums$observed > 0, ], colour = "grey30") +
    scale_x_continuous(breaks = whole_breaks) +
    scale_y_log10() +
    labs(x = "Time steps at liberty", y = "Recaptures: observed (points) and predicted (line)")
}

plot_kobe <- function(fit, stock) {
  if (!"f_fmsy" %in% fit$tables$series$quantity) {
    refuse("this fit has no MSY, and so no Kobe plot")
  }
  series <- stock_series(fit, c("sb_sbmsy", "f_fmsy"), stock)
  yearly <- function(name) {
    rows <- series[series$quantity == name, ]
    stats::aggregate(stats::setNames(rows["estimate"], name), rows[c("year", "stock")], mean)
  }
  path <- merge(yearly("sb_sbmsy"), yearly("f_fmsy"))
  path <- path[order(match(path$stock, series$stock), path$year), ]
  ends <- path[path$year %in% range(path$year), ]
  quadrant <- function(x, y, fill) {
    annotate("rect", xmin = 1, xmax = x, ymin = 1, ymax = y, fill = fill, alpha = 0.45)
  }
  ggplot(path, aes(.data$sb_sbmsy, .data$f_fmsy)) +
    quadrant(-Inf, Inf, "#E41A1C") +
    quadrant(Inf, Inf, "#FF9900") +
    quadrant(-Inf, -Inf, "#FFEE33") +
    quadrant(Inf, -Inf, "#4DAF4A") +
    geom_path(colour = "grey25") +
    geom_point(size = 0.9) +
    geom_point(data = ends, shape = 21, size = 2.8, fill = "white") +
    geom_text(aes(label = .data$year), ends, vjust = -1, hjust = "inward", size = 3.3) +
    expand_limits(x = c(0, 2), y = c(0, 1.5)) +
    by_stock(path) +
    labs(x = axis_labels[["sb_sbmsy"]], y = axis_labels[["f_fmsy"]])
}
