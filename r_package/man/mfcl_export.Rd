\name{mfcl_export}
\alias{mfcl_export}
\title{Write a Fit as a .par and a Plot Report}
\description{
Writes \file{final.par} and \file{plot-final.par.rep} for a fit that came from MULTIFAN-CL's files.
The .par goes with the fit's .frq, and evaluates to its objective. A fit of a model.toml has no
flags, and is refused.
}
\usage{
mfcl_export(fit, out, model = NULL, overwrite = FALSE)
}
\arguments{
  \item{fit}{From \code{\link{mfcl_fit}} or \code{\link{mfcl_evaluate}}; or a saved fit's folder.}
  \item{out}{The folder to write in.}
  \item{model}{Only for a fit that did not keep its files, as one from an earlier release: the
    model that was fitted, read again by \code{\link{mfcl_model}} with the same arguments.}
  \item{overwrite}{Whether the two files may be replaced.}
}
\value{
The paths of the two files, named \code{par} and \code{rep}, invisibly.
}
\examples{
\donttest{
files <- file.path(mfcl_example("two-sex"), c("sex.frq", "final.par"))
fit <- mfcl_evaluate(mfcl_model(files[1], files[2]))
paths <- mfcl_export(fit, tempfile())
read.rep(paths[["rep"]])
}
}
