library(testthat)
library(mfcltorch)

results <- as.data.frame(test_check("mfcltorch"))
if (Sys.getenv("MFCL_TORCH_REQUIRE_R") == "1" && any(results$skipped)) {
  stop("MFCL_TORCH_REQUIRE_R=1, but tests were skipped: ", toString(results$test[results$skipped]))
}
