# Starting Python, calling it, and turning what goes wrong there into R conditions.

session <- new.env()
protocol <- 1
environment_name <- "r-mfcltorch"

refuse <- function(..., class = "mfcl_input_error", fields = list()) {
  condition <- c(list(message = paste0(...), call = NULL), fields)
  stop(structure(condition, class = c(class, "mfcl_error", "error", "condition")))
}

caution <- function(...) {
  warning(warningCondition(paste0(...), class = "mfcl_warning"))
}

refuse_setup <- function(cause) {
  refuse(
    cause, "\nRun install_mfcltorch(source), where source is the folder or git URL of mfcl-torch,",
    " and restart R.\nIt needs Python 3.11 or later. To use a Python that already has mfcl-torch,",
    " set RETICULATE_PYTHON to its path.",
    class = "mfcl_setup_error"
  )
}

start_python <- function() {
  chosen <- reticulate::py_available() || nzchar(Sys.getenv("RETICULATE_PYTHON"))
  if (!chosen && reticulate::virtualenv_exists(environment_name)) {
    reticulate::use_virtualenv(environment_name, required = FALSE)
  }
  module <- tryCatch(reticulate::import("mfcl_torch.r.bridge"), error = function(e) {
    cause <- strsplit(trimws(conditionMessage(e)), "\n")[[1]][1]
    refuse_setup(paste("The Python package mfcl-torch could not be started:", cause))
  })
  if (module$PROTOCOL != protocol) {
    refuse_setup("The R package and the Python package are from different releases.")
  }
  module
}

# Run an action of mfcl_torch.r. Arguments that are NULL are left to Python's defaults.
python <- function(action, ...) {
  arguments <- pack(Filter(Negate(is.null), list(...)))
  if (is.null(session$bridge)) {
    session$bridge <- start_python()
  }
  reply <- unpack(session$bridge$call(action, arguments, !is.null(arrow_package())))
  for (text in reply$warnings) {
    caution(text)
  }
  if (isTRUE(reply$interrupted)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    refuse("interrupted", class = "mfcl_interrupted")
  }
  if (!is.null(error <- reply$error)) {
    kind <- if (error$input) "mfcl_input_error" else "mfcl_python_error"
    refuse(error$message, class = kind, fields = list(path = error$path, line = error$line))
  }
  reply$value
}

# R puts the system's libraries first, where a Python process would find another's libpython.
with_own_libraries <- function(code) {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(before)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
    folders <- strsplit(before, ":")[[1]]
    own <- folders[!grepl("^/(usr/)?lib(64)?(/[^/]*-linux-gnu)?/?$", folders)]
    Sys.setenv(LD_LIBRARY_PATH = paste(own, collapse = ":"))
  }
  code
}

# Python does not expand ~, and its working folder may lag behind R's.
as_path <- function(path, name = deparse(substitute(path))) {
  if (is.null(path)) {
    return(NULL)
  }
  if (!is.character(path) || length(path) != 1 || is.na(path) || !nzchar(path)) {
    refuse("`", name, "` must be the path of one file or folder")
  }
  path <- path.expand(unname(path))
  if (grepl("^([A-Za-z]:)?[/\\\\]", path)) path else file.path(getwd(), path)
}

path_or_object <- function(x, name = deparse(substitute(x))) {
  if (is.character(x)) as_path(x, name) else x
}

need_path <- function(path, name = deparse(substitute(path))) {
  as_path(if (is.null(path)) NA else path, name)
}

need_switch <- function(x, name = deparse(substitute(x))) {
  if (!isTRUE(x) && !isFALSE(x)) {
    refuse("`", name, "` must be TRUE or FALSE")
  }
  isTRUE(x)
}

need_class <- function(x, classes, name = deparse(substitute(x))) {
  if (!inherits(x, classes)) {
    wanted <- paste(classes, collapse = " or ")
    refuse("`", name, "` must be of class ", wanted, ", not ", class(x)[1])
  }
  x
}

need_choice <- function(x, choices, name = deparse(substitute(x))) {
  if (!is.character(x) || length(x) != 1 || !x %in% choices) {
    refuse("`", name, "` must be one of ", toString(choices))
  }
  x
}

no_more_arguments <- function(...) {
  if (...length()) {
    refuse("unused argument ", toString(names(list(...))))
  }
}
