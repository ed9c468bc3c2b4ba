\name{mfcl_diagnose}
\alias{mfcl_diagnose}
\alias{mfcl_grid}
\alias{mfcl_report}
\title{Diagnostics, Grids and Reports}
\description{
\code{mfcl_diagnose} refits a model in one of five ways. \code{mfcl_grid} fits every combination of
some factors, and combines them into probabilities of stock status. \code{mfcl_report} writes one
offline HTML page, with each figure as PNG and each table as CSV.
}
\usage{
mfcl_diagnose(fit, type, out = NULL, ..., progress = interactive())
mfcl_grid(model, factors, out = NULL, ..., progress = interactive())
mfcl_report(..., out, title = "Stock assessment", overwrite = FALSE)
}
\arguments{
  \item{fit}{A fit, or the folder of a saved one.}
  \item{type}{One of the diagnostics under Details.}
  \item{model}{A model, a fit, or the path of a model.toml or a saved fit.}
  \item{factors}{A TOML file, or a named list of factors. Each is a list with a \code{key} of the
    model and its \code{values} or \code{multipliers}, and may have \code{weights}.}
  \item{out}{A folder. Finished runs are kept there, and the same call does only what is missing.}
  \item{...}{For a report: fits, projections and diagnostics, or their folders, or a list of them.
    Several fits are overlaid. Otherwise, the named settings under Details.}
  \item{progress}{Whether to give a message as each run ends; or a function, which is called with a
    list of \code{run}, \code{status}, \code{done} and \code{total}.}
  \item{title}{The title of the page.}
  \item{overwrite}{Whether a report in \code{out} may be replaced.}
}
\details{
\tabular{lll}{
  \code{"jitter"} \tab random restarts \tab \code{runs}, \code{seed}, \code{spread} \cr
  \code{"retro"} \tab peels, with Mohn's rho \tab \code{peels}, \code{hessian} \cr
  \code{"profile"} \tab a likelihood profile \tab \code{target}, \code{values}, \code{points},
    \code{lower}, \code{upper}, \code{stock}, \code{year} \cr
  \code{"aspm"} \tab the production-model check \tab \code{hessian} \cr
  \code{"selftest"} \tab simulate and refit \tab \code{replicates}, \code{seed}, \code{redraw},
    \code{hessian} \cr
  a grid \tab \tab \code{limit}, \code{hessian}
}
All take \code{tolerance}, \code{max_evaluations}, \code{overwrite}, \code{device} and
\code{threads}, and one of \code{batch = TRUE} (together in one process, as on a GPU),
\code{workers} (local processes), \code{scheduler} (the address of a Dask
cluster) and \code{cluster} (HTCondor or Slurm settings). The pages on diagnostics and clusters in
mfcl-torch's manual have every setting and table.
}
\value{
\code{mfcl_diagnose} and \code{mfcl_grid} give a list of \code{summary} and \code{tables}.
\code{mfcl_report} gives the path of the page, invisibly.
}
\examples{
fit <- mfcl_fit(mfcl_model(mfcl_example("demo")), growth_search = FALSE)
retro <- mfcl_diagnose(fit, "retro", peels = 1, workers = 1)
retro
\donttest{
steepness <- list(key = "stock_recruit.steepness", values = c(0.65, 0.8, 0.95))
grid <- mfcl_grid(fit, list(steepness = steepness), workers = 1)
mfcl_report(fit, retro, grid, out = tempfile())
}
}
