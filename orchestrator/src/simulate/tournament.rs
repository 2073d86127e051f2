//! The least of many numbers that change one at a time, such as a thousand players' deadlines.

/// Each node of a binary tree holds the least value below it, and that value's place. So a change
/// costs one walk to the root. All start as infinite.
pub(super) struct Tournament {
    /// The root is node 1, and the second half are the leaves.
    nodes: Vec<(usize, f64)>,
}

impl Tournament {
    pub(super) fn new(count: usize) -> Self {
        Self { nodes: vec![(0, f64::INFINITY); 2 * count.next_power_of_two()] }
    }

    #[inline]
    pub(super) fn set(&mut self, place: usize, value: f64) {
        let mut node = self.nodes.len() / 2 + place;
        self.nodes[node] = (place, value);
        while node > 1 {
            let (left, right) = (self.nodes[node & !1], self.nodes[node | 1]);
            node /= 2;
            self.nodes[node] = if right.1 < left.1 { right } else { left };
        }
    }

    /// The place and value of the least finite number, and the first of them on a tie.
    #[inline]
    pub(super) fn least(&self) -> Option<(usize, f64)> {
        Some(self.nodes[1]).filter(|least| least.1 < f64::INFINITY)
    }

    /// Visits, in order, the places of the finite numbers that are near the least. `is_near` is asked
    /// about a place, and must not hold for one if it fails for another with a lesser number.
    pub(super) fn visit_near(
        &self,
        is_near: &impl Fn(usize) -> bool,
        visit: &mut impl FnMut(usize),
    ) {
        self.visit_below(1, is_near, visit);
    }

    fn visit_below(
        &self,
        node: usize,
        is_near: &impl Fn(usize) -> bool,
        visit: &mut impl FnMut(usize),
    ) {
        let (place, value) = self.nodes[node];
        if value == f64::INFINITY || !is_near(place) {
            return;
        }
        if node >= self.nodes.len() / 2 {
            return visit(place);
        }
        self.visit_below(2 * node, is_near, visit);
        self.visit_below(2 * node + 1, is_near, visit);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::with_cases(64) })]

        #[test]
        fn it_finds_what_a_search_of_every_place_would(
            count in 1_usize..20,
            changes in prop::collection::vec((0_usize..20, prop::option::of(0_u8..5)), 0..60),
        ) {
            let (mut tournament, mut values) = (Tournament::new(count), vec![f64::INFINITY; count]);
            for (place, value) in changes {
                let (place, value) = (place % count, value.map_or(f64::INFINITY, f64::from));
                values[place] = value;
                tournament.set(place, value);
                let finite = values.iter().copied().enumerate().filter(|it| it.1.is_finite());
                prop_assert_eq!(tournament.least(), finite.min_by(|a, b| a.1.total_cmp(&b.1)));
                let (is_near, mut visited) = (|place: usize| values[place] < 2.0, Vec::new());
                tournament.visit_near(&is_near, &mut |place| visited.push(place));
                prop_assert_eq!(visited, Vec::from_iter((0..count).filter(|&it| is_near(it))));
            }
        }
    }
}
