install_mfcltorch <- function(source, envname = "r-mfcltorch", python = NULL, extras = character(),
                              pip_options = character()) {
  if (missing(source)) {
    refuse("give `source`: the folder, wheel or git URL of mfcl-torch")
  }
  requirement <- pip_requirement(source, extras)
  folder <- if (grepl("[/\\\\]", envname)) {
    need_path(envname)
  } else {
    file.path(path.expand(reticulate::virtualenv_root()), envname)
  }
  windows <- .Platform$OS.type == "windows"
  own <- file.path(folder, if (windows) "Scripts/python.exe" else "bin/python")
  if (!file.exists(own)) {
    advice <- "On Debian or Ubuntu, run: sudo apt install python3-venv"
    run_step(find_python(python), c("-m", "venv", folder), advice)
  } else if (!is.null(python)) {
    refuse(folder, " already has its Python; leave out `python`, or choose another `envname`")
  }
  pip <- c("-m", "pip", "install", "--upgrade", pip_options, requirement)
  run_step(own, pip, "See pip's messages above.")
  choose <- if (envname != environment_name) paste0(", with RETICULATE_PYTHON set to ", own)
  message("mfcl-torch is installed. Restart R to use it", choose, ".")
  invisible(own)
}

pip_requirement <- function(source, extras) {
  extras <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  if (file.exists(need_path(source))) {
    return(paste0(normalizePath(source), extras))
  }
  url <- sub("^(\\w+@[^:/]+):", "ssh://\\1/", sub("^git\\+", "", source))
  if (!grepl("^(https?|ssh|git|file)://", url)) {
    refuse(source, " is neither a file or folder, nor a git URL")
  }
  paste0("mfcl-torch", extras, " @ git+", url)
}

find_python <- function(python) {
  usual <- c("python3", "python", paste0("python3.", 14:11), "py")
  is_recent <- function(path) {
    test <- shQuote("import sys; sys.exit(sys.version_info < (3, 11))")
    nzchar(path) && with_own_libraries(system2(path, c("-c", test), FALSE, FALSE)) == 0
  }
  found <- Find(is_recent, Sys.which(if (is.null(python)) usual else path.expand(python)))
  if (is.null(found)) {
    refuse(
      "Python 3.11 or later was not found", if (!is.null(python)) paste(" at", python),
      ". Run reticulate::install_python(\"3.12:latest\"), or install it from python.org,",
      " and give its path as `python`.",
      class = "mfcl_setup_error"
    )
  }
  found
}

run_step <- function(program, arguments, advice) {
  if (with_own_libraries(system2(program, shQuote(arguments))) != 0) {
    command <- paste(c(program, arguments), collapse = " ")
    refuse("`", command, "` failed. ", advice, class = "mfcl_setup_error")
  }
}
