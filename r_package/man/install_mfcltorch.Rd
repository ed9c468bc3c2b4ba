\name{install_mfcltorch}
\alias{install_mfcltorch}
\title{Install the Python Side}
\description{
Makes a Python virtual environment and installs mfcl-torch in it, with PyTorch. Run it again to
upgrade. To use a Python that already has mfcl-torch instead, set the environment variable
\env{RETICULATE_PYTHON} to its path.
}
\usage{
install_mfcltorch(source, envname = "r-mfcltorch", python = NULL,
                  extras = character(), pip_options = character())
}
\arguments{
  \item{source}{The folder of mfcl-torch's source, a wheel, or a git URL.}
  \item{envname}{The name of the environment, or its path. Only the default is found without
    \env{RETICULATE_PYTHON}.}
  \item{python}{The Python, 3.11 or later, from which to make a new environment. By default, the
    first on the \env{PATH} that is recent enough.}
  \item{extras}{Optional parts, such as \code{"cluster"} to run diagnostics in parallel.}
  \item{pip_options}{More arguments for \command{pip install}.}
}
\value{The path of the environment's Python, invisibly.}
\examples{
\dontrun{
install_mfcltorch("~/mfcl-torch", extras = "cluster")
}
}
