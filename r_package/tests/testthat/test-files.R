test_that("a .frq has R4MFCL's fields, with the file's numbers", {
  frq <- read.frq(two_sex("sex.frq"))
  expect_identical(frq$struct[c("nreg", "nf", "nsp")], list(nreg = 2L, nf = 5L, nsp = 2L))
  expect_identical(frq$fish$fishreg, c(1L, 1L, 2L, 1L, 2L))
  expect_identical(frq$dl$lfint, 30L)
  expect_identical(
    frq$mat[2, c("year", "qtr", "Sex2", "catch", "effort")],
    c(year = 2001, qtr = 2, Sex2 = 1, catch = 8202.72, effort = -1)
  )
  expect_output(print(frq), "records 360")
})

test_that("changing one catch changes one number of the file", {
  frq <- read.frq(two_sex("sex.frq"))
  frq$mat[2, "catch"] <- 1 / 3
  path <- write.frq(tempfile(fileext = ".frq"), frq)
  numbers <- function(file) scan(file, comment.char = "#", quiet = TRUE)
  expect_identical(numbers(path)[numbers(path) != numbers(two_sex("sex.frq"))], 1 / 3)
  expect_identical(without_name(read.frq(path)), without_name(frq))
  expect_refusal(write.frq(path, frq), "already exists")
  expect_identical(write.frq(path, frq, overwrite = TRUE), path)
  expect_refusal(write.frq(frq, path), "`frqfile` must be the path")
})

test_that("the other files survive editing and writing", {
  ini <- read.ini(two_sex("sex.ini"))
  ini$M[2] <- 0.123
  again <- read.ini(write.ini(tempfile(), ini), read.frq(two_sex("sex.frq")))
  expect_identical(without_name(again), without_name(ini))
  par <- read.par(tagged("final.par"))
  par$selectivity[2, 3] <- 0.5
  expect_identical(without_name(read.par(write.par(tempfile(), par))), without_name(par))
  tag <- read.tag(tagged("tag.tag"))
  tag$rel.recov$n[1] <- 2
  tag$tagprog[1] <- "PTTP"
  expect_identical(read.tag(write.tag(tempfile(), tag)), tag)
})

test_that("a relative path follows R's working folder", {
  old <- setwd(mfcl_example("tags"))
  on.exit(setwd(old))
  expect_s3_class(read.ini("tag.ini"), "mfcl_ini")
})

test_that("a damaged file gives a plain condition with its line", {
  lines <- readLines(two_sex("sex.frq"))
  lines[40] <- sub("^2[0-9]+", "oops", lines[40])
  writeLines(lines, path <- tempfile())
  error <- expect_refusal(read.frq(path), "line 40")
  expect_identical(error[c("path", "line")], list(path = path, line = 40L))
  expect_no_match(conditionMessage(error), "Traceback|Python")
})

test_that("flags are got and set by FLR4MFCL's types", {
  par <- original <- read.par(two_sex("final.par"))
  expect_identical(flagval(par, 1, 200), data.frame(flagtype = 1L, flag = 200L, value = 1067L))
  flagval(par, 2, 94, stock = 2) <- 7
  flagval(par, c(-3, -1), 49:50) <- 1:4
  flagval(par, -999, 13) <- -5
  flagval(par, -100002, 4) <- 9
  original$mp.afl[94] <- 7L
  original$ffl[c(3, 1), 49:50] <- rbind(1:2, 3:4)
  original$ffl[, 13] <- -5L
  original$rcfl[3, 4] <- 9L
  expect_identical(par, original)
  expect_identical(nrow(as.data.frame(par)), 400L + 200L + 10L * 100L + 10L * 4L)
  expect_identical(flagval(read.par(tagged("final.par")), -10001, 1)$flagtype, -10001L)
  expect_refusal(flagval(par, -11, 1), "no flag 1 of type -11")
  expect_refusal(flagval(par, 2, 1, stock = 3), "from 1 to 2")
  expect_refusal(flagval(par, 2, 1) <- 0.5, "whole number")
})

test_that("long tables have FLR4MFCL's columns", {
  long <- as.data.frame(read.frq(tagged("tag.frq")))
  expect_named(long, c(
    "year", "month", "week", "fishery", "catch", "effort", "penalty", "length", "weight", "freq"
  ))
  expect_type(long$year, "integer")
  tag <- read.tag(tagged("tag.tag"))
  releases <- as.data.frame(tag, what = "releases")
  expect_identical(releases$lendist[releases$rel.group == 2], tag$rel.lens[2, ])
  expect_identical(as.data.frame(tag)$recap.number, tag$rel.recov$n)
})

test_that("the original's report agrees with the fit at its parameters", {
  rep <- as.data.frame(read.rep(two_sex("plot-final.par.rep")), what = "TotBiomass")
  own <- subset(as.data.frame(two_sex_fit), quantity == "biomass" & stock == "fish male")
  own <- own[own$region %in% "2", ]
  expect_equal(subset(rep, unit == 2 & area == 2)$data, own$estimate, tolerance = 1e-3)
  expect_identical(subset(rep, unit == 2 & area == 2)$year, own$year)
})
