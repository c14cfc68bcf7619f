//! Nested dissection: an order of elimination for unknowns that lie in space, and the fill that it brings.

use std::collections::BTreeSet;
use std::ops::Range;

/// A part with no more unknowns than these is not divided.
const LEAF: usize = 120;

/// Unknowns that couple to the same others.
pub(crate) struct Group {
    pub(crate) unknowns: Range<usize>,
    pub(crate) centre: [f64; 3],
    /// The groups that it couples to, in either direction.
    pub(crate) neighbours: Vec<usize>,
}

/// A separator, which is eliminated after the two parts that it separates. Unknowns are counted in the order of elimination.
pub(super) struct Separator {
    pub(super) parts: Option<Box<[Separator; 2]>>,
    pub(super) pivots: Range<usize>,
    /// The first unknown of its parts.
    pub(super) start: usize,
    /// The later unknowns that it or its parts couple to, in their order.
    pub(super) border: Vec<usize>,
}

pub(crate) struct Dissection {
    pub(super) root: Separator,
    /// The unknowns in the order of elimination, and the place of each in that.
    pub(super) order: Vec<usize>,
    pub(super) places: Vec<usize>,
}

impl Dissection {
    /// The unknowns after those of the `groups`, up to `count`, may couple to all.
    pub(crate) fn new(groups: &[Group], count: usize) -> Self {
        let mut order = Vec::with_capacity(count);
        let mut root = dissect(groups, (0..groups.len()).collect(), &mut order);
        let global = order.len()..count;
        order.extend(global.clone());
        root.pivots.end = count;
        let mut places = vec![0; count];
        order.iter().enumerate().for_each(|(place, &unknown)| places[unknown] = place);
        let mut sorted: Vec<&Group> = groups.iter().collect();
        sorted.sort_by_key(|group| places[group.unknowns.start]);
        let span = |group: &Group| places[group.unknowns.start]..places[group.unknowns.end - 1] + 1;
        root.find_border(&|pivots| {
            let [first, last] = [pivots.start, pivots.end]
                .map(|place| sorted.partition_point(|group| span(group).start < place));
            let near: BTreeSet<usize> =
                sorted[first..last].iter().flat_map(|group| &group.neighbours).copied().collect();
            near.into_iter().flat_map(|group| span(&groups[group])).chain(global.clone()).collect()
        });
        Self { root, order, places }
    }

    /// The number of values in the factors.
    pub(crate) fn fill(&self) -> f64 {
        self.root.fill()
    }
}

impl Separator {
    /// `coupled` gives the unknowns that some pivots couple to in the matrix itself.
    fn find_border(&mut self, coupled: &dyn Fn(Range<usize>) -> Vec<usize>) {
        let mut border = coupled(self.pivots.clone());
        for part in self.parts.iter_mut().flat_map(|parts| parts.iter_mut()) {
            part.find_border(coupled);
            border.extend(&part.border);
        }
        border.retain(|&place| place >= self.pivots.end);
        border.sort_unstable();
        border.dedup();
        self.border = border;
    }

    fn fill(&self) -> f64 {
        let own = 2 * self.pivots.len() * (self.pivots.len() + self.border.len());
        own as f64 + self.parts.iter().flat_map(|parts| parts.iter()).map(Self::fill).sum::<f64>()
    }

    /// Where one of its pivots, or an unknown of its border, lies in its dense matrix.
    pub(super) fn row_of(&self, place: usize) -> usize {
        if place < self.pivots.end {
            place - self.pivots.start
        } else {
            self.pivots.len() + self.border.partition_point(|&other| other < place)
        }
    }
}

/// Adds the unknowns of some groups to the `order`. The `members` are sorted.
fn dissect(groups: &[Group], mut members: Vec<usize>, order: &mut Vec<usize>) -> Separator {
    let start = order.len();
    let mut parts = None;
    if size(groups, &members) > LEAF
        && let Some([first, second, separator]) = best_cut(groups, &members)
    {
        parts = Some(Box::new([first, second].map(|part| dissect(groups, part, order))));
        members = separator;
    }
    let first = order.len();
    order.extend(members.iter().flat_map(|&group| groups[group].unknowns.clone()));
    Separator { parts, pivots: first..order.len(), start, border: Vec::new() }
}

fn size(groups: &[Group], members: &[usize]) -> usize {
    members.iter().map(|&group| groups[group].unknowns.len()).sum()
}

/// Of a few planes across each axis: the two parts and the separator of the one that separates most for the least.
fn best_cut(groups: &[Group], members: &[usize]) -> Option<[Vec<usize>; 3]> {
    let mut cuts = Vec::new();
    for (axis, sign) in (0..3).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
        let position = |group: usize| sign * groups[group].centre[axis];
        let mut positions: Vec<f64> = members.iter().map(|&group| position(group)).collect();
        positions.sort_by(f64::total_cmp);
        let mut planes =
            [45, 50, 55, 60, 70, 80].map(|percent| positions[members.len() * percent / 100]).to_vec();
        planes.dedup();
        for plane in planes {
            let is_beyond = |group: &usize| position(*group) >= plane && members.binary_search(group).is_ok();
            let (beyond, before): (Vec<usize>, Vec<usize>) =
                members.iter().partition(|group| is_beyond(group));
            let (separator, before) =
                before.iter().partition(|&&group| groups[group].neighbours.iter().any(is_beyond));
            cuts.push([before, beyond, separator]);
        }
    }
    let cost = |cut: &[Vec<usize>; 3]| {
        let [before, beyond, separator] = cut.each_ref().map(|part| size(groups, part) as f64);
        separator / (before * beyond)
    };
    cuts.retain(|[before, beyond, _]| !before.is_empty() && !beyond.is_empty());
    cuts.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b)))
}
