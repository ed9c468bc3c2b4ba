test_that("legacy files and their lists give the original's objective", {
  expect_equal(two_sex_fit$summary$objective, two_sex_objective, tolerance = 1e-7)
  expect_equal(tags_fit$summary$objective, tags_objective, tolerance = 1e-7)
  from_lists <- mfcl_model(read.frq(tagged("tag.frq")), read.par(tagged("final.par")))
  expect_identical(objective(from_lists), tags_fit$summary$objective)
  expect_equal(objective(tags_fit), tags_fit$summary$objective, tolerance = 1e-13)
})

test_that("an edit of a model counts", {
  model <- mfcl_model(two_sex("sex.frq"), two_sex("final.par"))
  model$data$catches$catch[1] <- 30000
  frq <- read.frq(two_sex("sex.frq"))
  frq$mat[1, "catch"] <- 30000
  edited <- objective(model)
  expect_warning(from_files <- mfcl_model(frq, two_sex("final.par")), "but it records")
  expect_equal(edited, objective(from_files), tolerance = 1e-13)
  expect_gt(abs(edited - two_sex_objective), 0.01)
})

test_that("a list of settings with data frames is the model that TOML gives", {
  folder <- file.path(dirname(mfcl_example("demo")), "data")
  data <- lapply(file.path(folder, paste0(names(demo$data), ".csv")), read.csv)
  names(data) <- names(demo$data)
  data$catches$fishery <- factor(data$catches$fishery, c("purse seine", "longline"))
  spec <- demo$spec
  spec$fisheries <- data.frame(
    name = c("longline", "purse seine", "longline cpue"), unit = c("tonnes", "tonnes", NA)
  )
  expect_equal(objective(mfcl_model(spec, data = data)), objective(demo), tolerance = 1e-13)
  expect_output(print(demo), "fisheries 3, ages 8")
  data$catches$catch[4] <- -2
  faulty <- mfcl_model(mfcl_example(), data = data["catches"])
  expect_refusal(objective(faulty), "row 4: catch is -2")
})

test_that("a model that loses its legacy phases says so", {
  script <- tempfile()
  writeLines(c(
    "mfclo64 sex.frq final.par 01.par -switch 1 1 14 0",
    "mfclo64 sex.frq 01.par 02.par -switch 1 1 14 1"
  ), script)
  par <- read.par(two_sex("final.par"))
  model <- mfcl_model(read.frq(two_sex("sex.frq")), par, doitall = script)
  phases <- 0
  stop_early <- function(now) {
    phases <<- now$phases
    stop("enough")
  }
  expect_refusal(mfcl_fit(model, progress = stop_early), "the R function failed: enough")
  expect_identical(phases, 2L)
  expect_warning(pack(unserialize(serialize(model, NULL))), "saved after", class = "mfcl_warning")
  model$spec$ages <- 9
  expect_warning(pack(model), "edited after", class = "mfcl_warning")
})

test_that("arguments that do not apply are refused", {
  expect_refusal(mfcl_model(read.frq(two_sex("sex.frq"))), "needs a .par or an .ini")
  expect_refusal(mfcl_model(mfcl_example(), doitall = "doitall.sh"), "applies only to a .frq")
  expect_refusal(
    mfcl_model(two_sex("sex.frq"), two_sex("final.par"), tag = tagged("tag.tag")), "no tag groups"
  )
  expect_refusal(mfcl_model(c(demo$spec, agse = 3), data = demo$data), "did you mean 'ages'")
  expect_refusal(mfcl_fit("model.toml"), "must be of class mfcl_model")
  expect_refusal(mfcl_fit(demo, device = "tpu"), "tpu")
  expect_refusal(mfcl_fit(demo, hessian = "no"), "TRUE or FALSE")
})

test_that("a check gives its findings and the coverage as data frames", {
  clean <- mfcl_check(demo)
  expect_identical(nrow(clean$findings), 0L)
  expect_identical(subset(clean$coverage, table == "indices")$records, 30L)
  model <- demo
  model$data$indices$index[5] <- 999
  model$data$indices$Remarks <- "logbooks"
  expect_warning(found <- mfcl_check(model), "not used: remarks")
  expect_match(found$findings$message, "row 5: the index 999 looks like a code")
})
