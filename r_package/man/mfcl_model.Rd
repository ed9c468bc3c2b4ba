\name{mfcl_model}
\alias{mfcl_model}
\alias{mfcl_example}
\alias{mfcl_check}
\title{A Model and Its Data}
\description{Makes a model from legacy files, a model.toml, or R lists and data frames.}
\usage{
mfcl_model(model, start = NULL, data = NULL, tag = NULL, companions = NULL,
           doitall = NULL, mfcl_version = NULL)
mfcl_example(name = "demo")
mfcl_check(model)
}
\arguments{
  \item{model}{A .frq, as a path or a list from \code{\link{read.frq}}; the path of a model.toml or
    of a saved fit; or a list with the keys of model.toml. For \code{mfcl_check}, a model or a fit.}
  \item{start}{With a .frq: a .par or an .ini, as a path or a list.}
  \item{data}{A named list of data frames, such as \code{catches}, \code{indices} and
    \code{lengths}. They replace those of the same names that a model.toml has.}
  \item{tag}{With a .frq: a .tag, as a path or a list, to use in place of the one beside it.}
  \item{companions}{With a .frq: the folder of its .tag, .age_length, selblocks.dat and labels.tmp.
    By default, the folder that the .frq was read from.}
  \item{doitall}{With a .frq: a script whose phases a fit then follows. It is read, not run.}
  \item{mfcl_version}{With a .frq: the version of MULTIFAN-CL whose flags are meant, such as
    \code{"2.2.5.0"}, where no .par records it.}
  \item{name}{\code{"demo"} or \code{"mixed"} (two species, one with two sexes) for a model.toml;
    \code{"two-sex"} or \code{"tags"} for a folder of legacy files. All are simulated.}
}
\details{
In a list of settings, a TOML table is a named list, and a TOML array is a vector or an unnamed
list. An array of one is \code{list("west")} or \code{I("west")}. A data frame may stand for an
array of tables, such as \code{fisheries}. Give \code{format_version = 2} for the plain mathematics; a
list without it is a model of format 1.

The \code{spec} and \code{data} of a model may be edited, and it may be saved with
\code{\link{saveRDS}}. Either loses the phases of a \code{doitall} and the future records of a .frq,
with a warning. To keep those, edit the legacy lists and call \code{mfcl_model} again.
}
\value{
\code{mfcl_model} gives a list of \code{spec}, the settings, and \code{data}, the data frames.
\code{mfcl_example} gives a path. \code{mfcl_check} fits nothing, and gives two data frames: the
\code{findings} about the model and its data, and the data's \code{coverage}.
}
\examples{
folder <- mfcl_example("two-sex")
mfcl_model(file.path(folder, "sex.frq"), file.path(folder, "final.par"))

model <- mfcl_model(mfcl_example("demo"))
model$spec$stock_recruit$steepness <- 0.65
model$data$indices <- subset(model$data$indices, year >= 2000)

mfcl_model(model$spec, data = model$data)
mfcl_check(model)$coverage
}
