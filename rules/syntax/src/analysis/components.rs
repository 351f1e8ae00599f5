//! Strongly connected components, by Tarjan's method without recursion.

/// The component of each node. An edge never leads to a component with a higher number.
pub fn components<Edges: Iterator<Item = usize>>(count: usize, edges: impl Fn(usize) -> Edges) -> Vec<usize> {
    const NONE: usize = usize::MAX;
    let (mut rank, mut lowest, mut component) = (vec![NONE; count], vec![NONE; count], vec![NONE; count]);
    let (mut unassigned, mut path) = (Vec::new(), Vec::new());
    let (mut ranks, mut found) = (0, 0);
    for root in 0..count {
        if rank[root] == NONE {
            path.push((root, edges(root)));
        }
        while let Some((node, remaining)) = path.last_mut() {
            let node = *node;
            if rank[node] == NONE {
                (rank[node], lowest[node]) = (ranks, ranks);
                ranks += 1;
                unassigned.push(node);
            }
            match remaining.next() {
                Some(next) if rank[next] == NONE => path.push((next, edges(next))),
                Some(next) if component[next] == NONE => lowest[node] = lowest[node].min(rank[next]),
                Some(_) => {}
                None => {
                    path.pop();
                    if let Some(&(parent, _)) = path.last() {
                        lowest[parent] = lowest[parent].min(lowest[node]);
                    }
                    if lowest[node] == rank[node] {
                        while let Some(member) = unassigned.pop_if(|member| rank[*member] >= rank[node]) {
                            component[member] = found;
                        }
                        found += 1;
                    }
                }
            }
        }
    }
    component
}
