awkward <- data.frame(
  year = c(2001L, NA, -5L), catch = c(1, NA, Inf), fishery = c("01", NA, "T\u014dhoku"),
  note = c("NA", "", "x"), fitted = c(TRUE, NA, FALSE)
)

# Python's reading of a value, as text, and the value that it sends back.
in_python <- function(x) {
  code <- "from mfcl_torch.r.wire import pack, unpack
def echo(packed, arrow):
    value = unpack(packed)
    return ascii(value.to_pylist() if hasattr(value, 'schema') else value), pack(value, arrow)"
  reply <- reticulate::py_run_string(code)$echo(pack(x), !is.null(arrow_package()))
  list(text = reply[[1]], value = unpack(reply[[2]]))
}

test_that("integers, NA and labels keep their meaning in a table", {
  for (arrow in c(TRUE, FALSE)) {
    old <- options(mfcltorch.arrow = arrow)
    reply <- in_python(awkward)
    expect_identical(reply$value, awkward)
    expect_match(reply$text, "{'year': None, 'catch': None, 'fishery': None,", fixed = TRUE)
    expect_match(reply$text, "{'year': 2001, 'catch': 1.0, 'fishery': '01',", fixed = TRUE)
    expect_identical(in_python(awkward[0, ])$value, awkward[0, ])
    expect_identical(in_python(data.frame(x = factor(c(30, 7))))$value$x, c("30", "7"))
    options(old)
  }
})

test_that("tables go as Arrow streams just where a package for them is installed", {
  installed <- any(c("nanoarrow", "arrow") %in% .packages(all.available = TRUE))
  expect_identical(pack(awkward)$type, if (installed) "arrow" else "frame")
})

test_that("settings arrive as TOML would give them", {
  settings <- list(a = 3, b = c(0.5, 2), c = list("x"), d = c(p = 1, q = NA), e = NULL, f = TRUE)
  wanted <- "{'a': 3, 'b': [0.5, 2.0], 'c': ['x'], 'd': {'p': 1, 'q': None}, 'e': None, 'f': True}"
  expect_identical(in_python(settings)$text, wanted)
  expect_identical(in_python(I("west"))$text, "['west']")
  expect_identical(in_python(iconv("caf\u00e9", "UTF-8", "latin1"))$value, "caf\u00e9")
  cube <- array(1:24 / 7, 2:4)
  expect_identical(in_python(cube)$value, cube)
})

test_that("values with no meaning in Python are refused", {
  expect_refusal(pack(data.frame(year = Sys.Date())), "class Date")
  expect_refusal(pack(list(globalenv())), "class environment")
  expect_refusal(mfcl_model(list(ages = 3, 4), data = demo$data), "a name of its own")
})

test_that("a missing Python package gets a message that says what to run", {
  broken <- tempfile()
  dir.create(broken)
  writeLines("raise ImportError('not installed')", file.path(broken, "mfcl_torch.py"))
  skip_on_os("windows")
  code <- "cat(tryCatch(read.frq('a.frq'), mfcl_setup_error = conditionMessage))"
  for (setting in c(paste0("PYTHONPATH=", broken), "RETICULATE_PYTHON=/no/such/python")) {
    expect_match(in_new_session(code, env = setting), "^Run install_mfcltorch", all = FALSE)
  }
})

test_that("the installer words its source for pip, and refuses what it cannot use", {
  expect_identical(
    pip_requirement("git@example.org:fish/mfcl-torch.git", c("r", "cluster")),
    "mfcl-torch[r,cluster] @ git+ssh://git@example.org/fish/mfcl-torch.git"
  )
  expect_identical(pip_requirement(tempdir(), NULL), normalizePath(tempdir()))
  expect_refusal(install_mfcltorch("no-such-folder"), "neither a file or folder, nor a git URL")
  expect_error(
    install_mfcltorch(tempdir(), tempfile(), python = "no-such-python"), "install_python",
    class = "mfcl_setup_error"
  )
})
