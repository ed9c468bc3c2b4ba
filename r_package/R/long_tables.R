# Legacy files as long tables, with FLR4MFCL's column names.

as.data.frame.mfcl_frq <- function(x, row.names = NULL, optional = FALSE, ...) {
  with_row_names(python("frq.long_table", frq = x), row.names)
}

as.data.frame.mfcl_par <- function(x, row.names = NULL, optional = FALSE, ..., stock = 1) {
  with_row_names(flag_table(flag_places(x, stock)$flags), row.names)
}

as.data.frame.mfcl_tag <- function(x, row.names = NULL, optional = FALSE, ...,
                                   what = "recaptures") {
  groups <- function(group) {
    data.frame(
      rel.group = group, region = x$rel$reg[group], year = x$rel$y[group],
      month = x$rel$m[group], program = x$tagprog[group]
    )
  }
  found <- x$rel.recov
  table <- if (need_choice(what, c("recaptures", "releases")) == "recaptures") {
    cbind(groups(found$grp),
      rel.length = found$len, recap.fishery = found$fsh, recap.year = found$yr,
      recap.month = found$m, recap.number = found$n
    )
  } else {
    counts <- t(x$rel.lens)
    lengths <- x$hd$l1 + x$hd$iwd * (c(row(counts)) - 1)
    cbind(groups(c(col(counts))), length = lengths, lendist = c(counts))
  }
  with_row_names(table, row.names)
}

as.data.frame.mfcl_rep <- function(x, row.names = NULL, optional = FALSE, ...,
                                   what = "AdultBiomass") {
  by_region <- c(
    "Recruitment", "TotBiomass", "AdultBiomass", "TotalBiomass.nofish", "AdultBiomass.nofish"
  )
  by_age <- c("NatYrAgeReg", "FatYrAgeReg")
  values <- x[[need_choice(what, intersect(c(by_region, by_age), names(x)))]]
  period <- c(slice.index(values, 1)) - 1L
  region <- c(slice.index(values, length(dim(values))))
  # A report of several stocks lists the regions of each in turn.
  stock <- if (is.null(x$regSpPtr)) rep(1L, x$nReg) else x$regSpPtr
  table <- data.frame(
    age = if (what %in% by_age) c(slice.index(values, 2)) else "all",
    year = x$Year1 + period %/% x$nRecs.yr,
    unit = if (max(stock) > 1) stock[region] else "unique",
    season = period %% x$nRecs.yr + 1L,
    area = stats::ave(stock, stock, FUN = seq_along)[region],
    iter = 1L,
    data = c(values)
  )
  with_row_names(table, row.names)
}

with_row_names <- function(table, row.names) {
  rownames(table) <- row.names
  table
}
