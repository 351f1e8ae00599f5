//! Whether two graphs differ only in the labels of their blank nodes.
//!
//! Nodes are coloured by their surroundings, and a pairing is guessed only among those of one colour. The standard
//! canonical form would try every order of a node's look-alike neighbours, which a record with twelve authors cannot afford.

use super::graph::{Graph, hash};
use anyhow::bail;
use std::collections::{BTreeMap, HashSet};

/// How many quads may be looked at.
const MOST_STEPS: usize = 200_000_000;

/// A colour for each blank node of the two graphs.
type Colours = [Vec<u64>; 2];

struct Search<'a> {
    graphs: [&'a Graph; 2],
    steps: usize,
}

pub fn holds(one: &Graph, other: &Graph) -> anyhow::Result<bool> {
    let mut search = Search { graphs: [one, other], steps: 0 };
    Ok(one.quads.len() == other.quads.len() && search.can_pair([vec![0; one.blanks], vec![0; other.blanks]])?)
}

impl Search<'_> {
    fn can_pair(&mut self, colours: Colours) -> anyhow::Result<bool> {
        let colours = self.refined(colours)?;
        let mut classes = BTreeMap::<u64, [Vec<usize>; 2]>::new();
        for (side, colours) in colours.iter().enumerate() {
            colours.iter().enumerate().for_each(|(node, &colour)| classes.entry(colour).or_default()[side].push(node));
        }
        if classes.values().any(|[left, right]| left.len() != right.len()) {
            return Ok(false);
        }
        let mut partners = vec![0; colours[0].len()];
        classes
            .values()
            .flat_map(|[left, right]| left.iter().zip(right))
            .for_each(|(&node, &partner)| partners[node] = partner);
        if self.graphs[0].renumbered(&partners) == self.graphs[1].quads {
            return Ok(true);
        }
        let undecided = classes.values().filter(|[left, _]| left.len() > 1);
        let Some([left, right]) = undecided.min_by_key(|[left, _]| left.len()) else { return Ok(false) };
        for &partner in right {
            let (mut guess, mark) = (colours.clone(), hash((colours[0][left[0]], "paired")));
            (guess[0][left[0]], guess[1][partner]) = (mark, mark);
            if self.can_pair(guess)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Mixes each node's colour with those around it, until that tells no more nodes apart.
    fn refined(&mut self, mut colours: Colours) -> anyhow::Result<Colours> {
        let distinct = |colours: &Colours| colours.iter().flatten().collect::<HashSet<_>>().len();
        loop {
            self.steps += 2 * self.graphs[0].quads.len();
            if self.steps > MOST_STEPS {
                bail!("the results have too many blank nodes that look alike to be compared; use a smaller input");
            }
            let next = [0, 1].map(|side| {
                let features = self.graphs[side].features(|node| colours[side][node]);
                let mixed =
                    |(features, own): (Vec<u64>, &u64)| hash((own, features.into_iter().fold(0, u64::wrapping_add)));
                features.into_iter().zip(&colours[side]).map(mixed).collect()
            });
            if distinct(&std::mem::replace(&mut colours, next)) >= distinct(&colours) {
                return Ok(colours);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn graph(edges: &[(usize, usize)]) -> Graph {
        let lines: Vec<_> = edges.iter().map(|(from, to)| format!("_:n{from} <e:p> _:n{to} .")).collect();
        Graph::of(lines.iter().map(String::as_str), true)
    }

    #[test]
    fn a_ring_is_not_two_rings_of_half_its_size() {
        let ring = graph(&[(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)]);
        assert!(!holds(&ring, &graph(&[(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)])).unwrap());
        assert!(holds(&ring, &graph(&[(4, 2), (0, 3), (5, 4), (1, 5), (2, 0), (3, 1)])).unwrap());
    }

    #[test]
    fn many_look_alike_neighbours_are_paired() {
        let mut edges: Vec<_> = (2..42).flat_map(|child| [(child % 2, child), (child, child + 100)]).collect();
        let one = graph(&edges);
        fastrand::Rng::with_seed(1).shuffle(&mut edges);
        assert!(holds(&one, &graph(&edges)).unwrap());
    }

    #[test]
    fn the_answer_is_that_of_trying_every_pairing() {
        let mut random = fastrand::Rng::with_seed(2);
        let orders = (0..256).map(|code| [0, 2, 4, 6].map(|shift| code >> shift & 3));
        let orders: Vec<[usize; 4]> = orders.filter(|order| (0..4).all(|node| order.contains(&node))).collect();
        let mut equal = 0;
        for _ in 0..2000 {
            let [one, other] = [(); 2].map(|()| (0..4).map(|from| (from, random.usize(..4))).collect::<Vec<_>>());
            let expected =
                orders.iter().any(|order| one.iter().all(|&(from, to)| other.contains(&(order[from], order[to]))));
            assert_eq!(holds(&graph(&one), &graph(&other)).unwrap(), expected, "{one:?} {other:?}");
            equal += usize::from(expected);
        }
        assert!(equal > 50);
    }
}
