\name{mfcl_fit}
\alias{mfcl_fit}
\alias{mfcl_fit_batch}
\alias{mfcl_evaluate}
\alias{mfcl_load_fit}
\alias{mfcl_compare}
\title{Fit and Compare Models}
\description{
\code{mfcl_fit} estimates the parameters, and warns if it does not converge. \code{mfcl_evaluate}
gives the same results at the present values, with no step taken. \code{mfcl_load_fit} reads a
saved fit, from R or from the command line. \code{mfcl_compare} compares fits to the same data.
\code{mfcl_fit_batch} fits models of one shape together, which suits a GPU, and gives a list of fits.
}
\usage{
mfcl_fit(model, out = NULL, hessian = TRUE, tolerance = NULL,
         max_evaluations = NULL, growth_search = TRUE, overwrite = FALSE,
         device = "auto", threads = NULL, progress = interactive())
mfcl_fit_batch(models, hessian = TRUE, tolerance = NULL, max_evaluations = NULL,
               growth_search = TRUE, device = "auto", threads = NULL)
mfcl_evaluate(model, hessian = FALSE, device = "auto", threads = NULL)
mfcl_load_fit(folder)
mfcl_compare(...)
}
\arguments{
  \item{model}{From \code{\link{mfcl_model}}; or a fit, to start from its estimates.}
  \item{models}{A list of models that differ only in the values of their parameters and data.}
  \item{out}{A folder in which to save the fit. After an interruption, the same call resumes.}
  \item{hessian}{Whether to work out standard errors.}
  \item{tolerance}{The largest gradient at which the fit has converged; by default 1e-4.}
  \item{max_evaluations}{The most evaluations of the objective.}
  \item{growth_search}{Whether to search among the minima that aged fish can give growth.}
  \item{overwrite}{Whether a fit in \code{out} may be replaced.}
  \item{device}{\code{"cpu"}, \code{"cuda"}, or \code{"auto"} for the faster at each job.}
  \item{threads}{The number of CPU threads. By default, as many as PyTorch would use.}
  \item{progress}{Whether to give messages; or a function, which is called with a list of
    \code{phase}, \code{phases}, \code{parameters}, \code{evaluations}, \code{objective},
    \code{max_gradient} and \code{activity}.}
  \item{folder}{The folder of a saved fit.}
  \item{...}{Two or more fits, or a list of them.}
}
\value{
A fit is a plain list, so it survives \code{\link{saveRDS}}. See \code{\link{summary.mfcl_fit}} and
\code{\link{plot.mfcl_fit}}.
\item{summary}{The \code{objective} (the value that is minimised), its \code{components},
  \code{max_gradient}, \code{converged} and more.}
\item{tables}{Data frames, such as \code{quantities}, \code{series}, \code{parameters},
  \code{population} and \code{selectivity}.}
\item{model}{The model, with the estimates as its values.}
\item{covariance}{Of the estimates, if there is a Hessian.}
\item{legacy_files}{In a fit of legacy files, those files, packed for \code{\link{mfcl_export}}.}

\code{mfcl_compare} gives a data frame with each fit's AIC, and its likelihood-ratio test and
posterior Bayes factor against the first. The test holds only if one model is a case of the other.
}
\examples{
fixed_m <- mfcl_fit(mfcl_model(mfcl_example("demo")), growth_search = FALSE)
fixed_m

model <- fixed_m$model
model$spec$natural_mortality$rate <- list(value = 0.35)
free_m <- mfcl_fit(model, hessian = FALSE, growth_search = FALSE)
mfcl_compare(fixed_m, free_m)
}
