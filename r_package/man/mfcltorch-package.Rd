\name{mfcltorch-package}
\alias{mfcltorch-package}
\alias{mfcltorch}
\docType{package}
\title{Length-Based, Age-Structured, Spatial Stock Assessment}
\description{
Reads and writes MULTIFAN-CL's files, and fits models with the Python package mfcl-torch.
Start with \code{vignette("mfcltorch")}.
}
\section{Conditions}{
Every error inherits from \code{mfcl_error}, and every warning from \code{mfcl_warning}.
\describe{
  \item{\code{mfcl_input_error}}{Input that cannot be used. It has a \code{path} and a \code{line}
    where those are known.}
  \item{\code{mfcl_setup_error}}{Python or mfcl-torch is missing; see
    \code{\link{install_mfcltorch}}.}
  \item{\code{mfcl_python_error}}{Any other fault in Python.}
  \item{\code{mfcl_interrupted}}{The user interrupted Python. An \code{interrupt} condition is
    signalled first.}
}
}
\section{Tables}{
Tables cross to and from Python by column: as Arrow streams if the package nanoarrow (0.6 or later)
or arrow is installed, and otherwise as raw buffers. \code{options(mfcltorch.arrow = FALSE)} chooses
raw buffers always. Integers stay integers, \code{NA} is a missing value, and a factor stands for
its labels.
}
