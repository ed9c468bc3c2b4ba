\name{plot.mfcl_fit}
\alias{plot.mfcl_fit}
\alias{plot.mfcl_projection}
\alias{plot.mfcl_production}
\title{Figures}
\description{Figures of a fit, a projection or a production model. None of them needs Python.}
\usage{
\method{plot}{mfcl_fit}(x, type = "biomass", stock = NULL, ...)
\method{plot}{mfcl_projection}(x, quantity = "sb_sbf0", stock = NULL, ...)
\method{plot}{mfcl_production}(x, quantity = "biomass", ...)
}
\arguments{
  \item{x}{The result.}
  \item{type}{\code{"biomass"}, \code{"recruitment"}, \code{"selectivity"}, \code{"indices"},
    \code{"lengths"}, \code{"weights"}, \code{"tag_attrition"} or \code{"kobe"}.}
  \item{stock}{The stocks to show, as the result's tables name them. By default, series are shown
    for each species and not for each sex.}
  \item{quantity}{A quantity of the table \code{status} (projection) or \code{series} (production
    model).}
  \item{...}{Refused; add to the ggplot instead.}
}
\details{
Bands are 95\% intervals. A projection with simulations shows their median. Size samples are summed
over time, each weighted by its effective size. The Kobe plot has a point for each year.
}
\value{A ggplot.}
\examples{
folder <- mfcl_example("tags")
fit <- mfcl_evaluate(mfcl_model(file.path(folder, "tag.frq"), file.path(folder, "final.par")))
plot(fit, "tag_attrition") + ggplot2::ggtitle("Recaptures")
}
