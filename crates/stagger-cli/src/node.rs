//! How the ranks on one computer share its cores.

use stagger_io::{Error, Result};

#[derive(Clone, Copy)]
pub struct Computer {
    pub ranks: usize,
    /// The cores that any of them may run on, if the system tells.
    pub cores: Option<usize>,
    /// Whether MPI allows threads beside the one that calls it.
    pub allows_threads: bool,
}

impl Computer {
    pub const ALONE: Self = Self { ranks: 1, cores: None, allows_threads: true };

    /// The threads of a rank that may run on `own` cores. A launcher that binds ranks has shared them out already.
    pub fn threads(self, wanted: Option<usize>, own: usize) -> Result<usize> {
        match wanted {
            Some(2..) if !self.allows_threads => Err(Error::Input(
                "this MPI library allows no threads: use --threads 1, and more ranks".into(),
            )),
            Some(wanted) => Ok(wanted),
            None if self.allows_threads => Ok((self.cores.unwrap_or(own) / self.ranks).clamp(1, own)),
            None => Ok(1),
        }
    }
}

#[test]
fn bound_ranks_keep_their_cores_and_unbound_ones_share_them() {
    let node = Computer { ranks: 4, cores: Some(32), allows_threads: true };
    assert_eq!([8, 32, 2].map(|own| node.threads(None, own).unwrap()), [8, 8, 2]);
    assert_eq!(Computer::ALONE.threads(None, 6), Ok(6));
    let single = Computer { allows_threads: false, ..node };
    assert!(single.threads(None, 8) == Ok(1) && single.threads(Some(2), 8).is_err());
}
