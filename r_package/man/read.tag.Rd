\name{read.tag}
\alias{read.tag}
\alias{write.tag}
\alias{as.data.frame.mfcl_tag}
\title{Read and Write a .tag File}
\description{Releases and recaptures of tagged fish, as in R4MFCL.}
\usage{
read.tag(tagfile)
write.tag(tagfile, tag.obj, overwrite = FALSE)
\method{as.data.frame}{mfcl_tag}(x, row.names = NULL, optional = FALSE, ...,
              what = "recaptures")
}
\arguments{
  \item{tagfile}{The path of the file.}
  \item{tag.obj, x}{A list from \code{read.tag}. R4MFCL's can be written too.}
  \item{overwrite}{Whether an existing file may be replaced.}
  \item{what}{\code{"recaptures"} or \code{"releases"}.}
  \item{row.names, optional, ...}{As for \code{\link{as.data.frame}}.}
}
\value{
\code{read.tag} gives a list:
\item{hd}{The number of groups, \code{nrel}, and the length bins: \code{l1}, \code{nint},
  \code{iwd}.}
\item{rel, tagprog, rel.lens}{Each group's region, year and month; its programme; and the fish
  released in each bin.}
\item{rel.sp}{With several species or sexes, whether each is in each group.}
\item{rel.recov}{Recaptures: \code{grp}, \code{len}, \code{fsh}, \code{yr}, \code{m}, \code{n}.}
\item{nrecov.grp}{The rows of recaptures in each group; \code{write.tag} counts them afresh.}

\code{as.data.frame} gives FLR4MFCL's columns. \code{write.tag} gives the path, invisibly.
}
\examples{
tag <- read.tag(file.path(mfcl_example("tags"), "tag.tag"))
head(as.data.frame(tag))
tag$rel.recov <- subset(tag$rel.recov, fsh != 1)
write.tag(tempfile(fileext = ".tag"), tag)
}
