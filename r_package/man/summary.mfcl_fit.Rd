\name{summary.mfcl_fit}
\alias{summary.mfcl_fit}
\alias{coef.mfcl_fit}
\alias{vcov.mfcl_fit}
\alias{logLik.mfcl_fit}
\alias{confint.mfcl_fit}
\alias{residuals.mfcl_fit}
\alias{as.data.frame.mfcl_fit}
\title{Methods for a Fit}
\description{The usual methods of a fitted model. None of them needs Python.}
\usage{
\method{summary}{mfcl_fit}(object, ...)
\method{coef}{mfcl_fit}(object, ...)
\method{vcov}{mfcl_fit}(object, ...)
\method{logLik}{mfcl_fit}(object, ...)
\method{confint}{mfcl_fit}(object, parm, level = 0.95, ...)
\method{residuals}{mfcl_fit}(object, type = NULL, ...)
\method{as.data.frame}{mfcl_fit}(x, row.names = NULL, optional = FALSE, ..., what = "series")
}
\arguments{
  \item{object, x}{A fit.}
  \item{parm}{The names or places of parameters; by default, all.}
  \item{level}{The confidence level.}
  \item{type}{The data, such as \code{"indices"}, \code{"catches"}, \code{"lengths"},
    \code{"weights"}, \code{"ages"} or \code{"tag_recaptures"}. By default indices, or else catches.}
  \item{what}{The name of one of the fit's \code{tables}.}
  \item{row.names, optional, ...}{As for the generic functions.}
}
\value{
\code{summary} has the terms of the objective, the quantities for advice and the parameters.

\code{logLik} is minus the objective, so it includes penalties and priors; its degrees of freedom
are the number of estimated parameters.

\code{confint} gives Wald intervals, cut at the bounds. A parameter on a bound has none.

\code{residuals} gives the data frame of observed and predicted values, with a column
\code{residual}: the log of their ratio for indices and catches, and otherwise their difference.
}
\examples{
folder <- mfcl_example("two-sex")
model <- mfcl_model(file.path(folder, "sex.frq"), file.path(folder, "final.par"))
fit <- mfcl_evaluate(model, hessian = TRUE)
head(confint(fit))
AIC(fit)
head(residuals(fit, "indices"))
}
