\name{read.frq}
\alias{read.frq}
\alias{write.frq}
\alias{as.data.frame.mfcl_frq}
\title{Read and Write a .frq File}
\description{The structure of a model and its catch, effort and size data, as in R4MFCL.}
\usage{
read.frq(frq.file)
write.frq(frqfile, frq.obj, overwrite = FALSE)
\method{as.data.frame}{mfcl_frq}(x, row.names = NULL, optional = FALSE, ...)
}
\arguments{
  \item{frq.file, frqfile}{The path of the file.}
  \item{frq.obj, x}{A list from \code{read.frq}. R4MFCL's can be written too.}
  \item{overwrite}{Whether an existing file may be replaced.}
  \item{row.names, optional, ...}{As for \code{\link{as.data.frame}}.}
}
\details{
Numbers are written in full, and the file is kept only if it can be read back. Of the comments, only
the title is kept. Fields that repeat each other, such as \code{version} and \code{struct$te}, must
agree. \code{dl$dsets} is counted afresh.
}
\value{
\code{read.frq} gives a list:
\item{frq.title}{The comment on the first line.}
\item{fish}{Each fishery's region, \code{fishreg}, and catch unit, \code{ctype}.}
\item{reg}{\code{relreg}, \code{incidence} and \code{seas_reg_flags}; with several species or sexes,
  \code{spReg} says where each occurs.}
\item{struct}{The first line of numbers: \code{nreg}, \code{nf}, \code{gendiff}, \code{ntg},
  \code{yr1}, \code{ta} (species or sexes), \code{tb} (age data), \code{tc} (recruitments a year),
  \code{td} (recruitment month) and \code{te} (version). Also \code{age_inds}, \code{nsp} and, with
  several species or sexes, the tag groups of each, \code{sp.ntg}.}
\item{dflags, mpy, mweeks}{The data flags, and the number and weeks of movements.}
\item{dl}{The number of records, and the length and weight bins.}
\item{mat}{A row for each record: its numbers as the file has them, and then zeros. The month is in
  the column \code{qtr}. A missing catch or effort is -1, for which \code{NA} may be given. An
  absent sample is a single -1, so weights start earlier in a row that has no lengths.}
\item{version, filename}{The file's version and path.}

\code{as.data.frame} gives FLR4MFCL's columns \code{year}, \code{month}, \code{week},
\code{fishery}, \code{catch}, \code{effort}, \code{penalty}, \code{length}, \code{weight} and
\code{freq}, with \code{stock} if there are several. There is a row for each bin of each sample, and
one with \code{freq} -1 for a record that has none. Missing values are \code{NA}.

\code{write.frq} gives the path, invisibly.
}
\examples{
frq <- read.frq(file.path(mfcl_example("two-sex"), "sex.frq"))
frq$mat[1, "catch"] <- 9000
write.frq(tempfile(fileext = ".frq"), frq)
head(as.data.frame(frq))
}
