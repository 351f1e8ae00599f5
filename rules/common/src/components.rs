//! Strongly connected components, by Tarjan's algorithm without recursion.

use foldhash::HashMap;
use std::hash::Hash;

const FINISHED: usize = usize::MAX;

/// Explores a graph from one start after another, and visits no node twice.
#[derive(Debug)]
pub struct Components<N> {
    /// For an open node, its place on the stack of open nodes.
    places: HashMap<N, usize>,
}

struct Visit<N> {
    place: usize,
    lowest: usize,
    successors: std::vec::IntoIter<N>,
}

impl<N> Default for Components<N> {
    fn default() -> Self {
        Components { places: HashMap::default() }
    }
}

impl<N: Copy + Eq + Hash> Components<N> {
    /// The new components that `start` leads to. Each comes after all that it leads to.
    pub fn explore(&mut self, start: N, mut successors: impl FnMut(N) -> Vec<N>) -> Vec<Vec<N>> {
        let (mut found, mut open, mut path) = (Vec::new(), Vec::new(), Vec::<Visit<N>>::new());
        let mut next = Some(start);
        loop {
            if let Some(node) = next {
                if let Some(&place) = self.places.get(&node) {
                    path.last_mut().into_iter().for_each(|visit| visit.lowest = visit.lowest.min(place));
                } else {
                    let place = open.len();
                    self.places.insert(node, place);
                    open.push(node);
                    path.push(Visit { place, lowest: place, successors: successors(node).into_iter() });
                }
            } else if let Some(done) = path.pop() {
                if done.lowest == done.place {
                    let members = open.split_off(done.place);
                    self.places.extend(members.iter().map(|&member| (member, FINISHED)));
                    found.push(members);
                } else if let Some(parent) = path.last_mut() {
                    parent.lowest = parent.lowest.min(done.lowest);
                }
            }
            let Some(visit) = path.last_mut() else { return found };
            next = visit.successors.next();
        }
    }
}

/// The component of each of the nodes `0..count`. An edge never leads to a component with a higher number.
pub fn component_numbers<Edges: Iterator<Item = usize>>(count: usize, edges: impl Fn(usize) -> Edges) -> Vec<usize> {
    let mut components = Components::default();
    let found = (0..count).flat_map(|start| components.explore(start, |node| edges(node).collect()));
    let mut numbers = vec![0; count];
    for (number, members) in found.enumerate() {
        members.into_iter().for_each(|member| numbers[member] = number);
    }
    numbers
}

#[cfg(test)]
mod tests {
    use super::Components;

    #[test]
    fn components_come_once_and_after_what_they_lead_to() {
        let edges = [vec![1], vec![2], vec![1, 3], vec![], vec![0, 4]];
        let mut components = Components::default();
        assert_eq!(components.explore(0, |node: usize| edges[node].clone()), [vec![3], vec![1, 2], vec![0]]);
        assert_eq!(components.explore(4, |node| edges[node].clone()), [vec![4]]);
        assert!(components.explore(2, |node| edges[node].clone()).is_empty());
    }
}
