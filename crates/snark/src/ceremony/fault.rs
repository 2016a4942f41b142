//! Why a contribution is refused.

/// Why a contribution was not applied. The ceremony is as it was before.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// Every step has been taken.
    #[error("the ceremony is complete and takes no further contribution")]
    Complete,
    /// The contribution builds on something other than the head. That need not be cheating: a
    /// retry of a step that was already applied looks like this.
    #[error(
        "the contribution offered for member {author}'s turn has a stale parent; the head is now {}",
        hex::encode(head)
    )]
    StaleParent {
        /// The index of the member whose turn it is.
        author: usize,
        /// The current head, which the next contribution must name.
        head: [u8; 32],
    },
    /// The contribution does not verify.
    #[error("member {author}'s contribution is invalid: {flaw}")]
    Invalid {
        /// The index of the member whose turn it is.
        author: usize,
        /// The first thing found wrong.
        flaw: Flaw,
    },
}

impl Fault {
    /// The index of the member whose turn it was, unless the ceremony was complete.
    pub fn author(&self) -> Option<usize> {
        match self {
            Self::Complete => None,
            Self::StaleParent { author, .. } | Self::Invalid { author, .. } => Some(*author),
        }
    }
}

/// What is wrong with an invalid contribution.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// It was cut short or has bytes left over.
    #[error("it has {found} bytes, not {expected}")]
    Length {
        /// The length of every contribution to this step.
        expected: usize,
        /// The length of this one.
        found: usize,
    },
    /// It is in a format that this version does not know.
    #[error("its format version is {0}, which this version of Colo cannot read")]
    Version(u8),
    /// A point is malformed, outside the prime-order group, or the identity.
    #[error("byte {offset} does not start a compressed group element other than the identity")]
    Point {
        /// Where the point starts in the contribution.
        offset: usize,
    },
    /// The named secret is left as it was, or is set to a value that everybody knows.
    #[error("it adds no secret to {0}")]
    Trivial(&'static str),
    /// The author has not shown that it knows its factor of the named secret.
    #[error("its proof of knowledge for {0} fails")]
    Knowledge(&'static str),
    /// The named points were not all multiplied by the secrets that the author proved.
    #[error("its {0} do not follow from its secrets")]
    Inconsistent(&'static str),
}
