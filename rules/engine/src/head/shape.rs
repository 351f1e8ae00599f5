//! RDF heads, compiled so that each triple reads only the variables that it has.

use super::{Groups, Scope, Slot};
use crate::formula::Formula;
use crate::occurrences;
use crate::variables::{Selection, Vars};
use foldhash::HashMap;
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::{ContainerKind, Expr, ExprKind, GraphHead, Span};
use xcerpt_terms::answers::VarId;
use xcerpt_terms::{Digest, Digester, Str};

#[derive(Clone)]
pub enum Shape {
    /// `witnesses` are the arcs that a blank node has elsewhere in the head.
    Node {
        root: Term,
        arcs: Vec<Shape>,
        witnesses: Vec<Shape>,
    },
    Arc {
        predicate: Term,
        object: Box<Shape>,
    },
    Container {
        kind: ContainerKind,
        label: Formula,
        members: Vec<Shape>,
    },
    /// A group is skipped if the term has `free` variables, and all are unbound.
    Group {
        groups: Groups,
        free: Vec<VarId>,
        shape: Box<Shape>,
    },
    Several(Vec<Shape>),
    Named {
        name: Term,
        shape: Box<Shape>,
    },
    Default {
        groups: Groups,
        shape: Box<Shape>,
        default: Box<Shape>,
    },
}

#[derive(Clone)]
pub struct Term {
    pub formula: Formula,
    /// Its variables that nothing around it has fixed.
    pub fresh: Selection,
    /// The one fresh variable, if the term has no value without it.
    pub only: Option<VarId>,
    pub is_blank: bool,
    /// The rule's, for a blank node that stands in for a literal.
    pub fingerprint: Digest,
    pub span: Span,
}

fn parts(head: &GraphHead) -> impl Iterator<Item = &GraphHead> {
    Part::Graph(head)
        .children()
        .into_iter()
        .filter_map(|part| if let Part::Graph(part) = part { Some(part) } else { None })
}

/// The groups around a place in a head, outermost first, each by its address and with its variables.
type Nesting = Vec<(*const GraphHead, Vars)>;

/// Finds, for each plain blank node, the groups that are around all its occurrences.
fn nest_blanks(head: &GraphHead, around: &mut Nesting, blanks: &mut HashMap<Str, Nesting>) {
    let depth = around.len();
    if let GraphHead::Group(grouping, term) = head {
        around.push((head, &occurrences::free(Part::Graph(term)) | &occurrences::grouped_by(grouping)));
    }
    if let GraphHead::Node { root: expr, .. }
    | GraphHead::Arc { predicate: expr, .. }
    | GraphHead::Named { name: expr, .. } = head
    {
        Part::Expr(expr).walk().filter_map(Part::expr).for_each(|expr| {
            if let ExprKind::Blank { name, key: None } = &expr.kind {
                let common = blanks.entry(name.clone()).or_insert_with(|| around.clone());
                common.truncate(common.iter().zip(&*around).take_while(|(a, b)| a.0 == b.0).count());
            }
        });
    }
    parts(head).for_each(|part| nest_blanks(part, around, blanks));
    around.truncate(depth);
}

/// Whether two roots are surely the same blank node.
fn is_same_blank(a: &Expr, b: &Expr) -> bool {
    let is_same_key = |a: &Expr, b: &Expr| match (&a.kind, &b.kind) {
        (ExprKind::Var(a), ExprKind::Var(b)) => a.id == b.id,
        (ExprKind::Constant(a), ExprKind::Constant(b)) => a == b,
        _ => false,
    };
    let (ExprKind::Blank { name: a, key: x }, ExprKind::Blank { name: b, key: y }) = (&a.kind, &b.kind) else {
        return false;
    };
    let (x, y) = (x.as_deref().unwrap_or_default(), y.as_deref().unwrap_or_default());
    a == b && x.len() == y.len() && x.iter().zip(y).all(|(x, y)| is_same_key(x, y))
}

struct Builder<'a> {
    whole: &'a GraphHead,
    fingerprint: Digest,
    is_grouped: bool,
    containers: u32,
    in_container: bool,
    in_witness: bool,
}

impl Builder<'_> {
    fn term<'s>(&self, expr: &Expr, scope: &Scope<'s>) -> (Term, Scope<'s>) {
        let formula = Formula::new(expr, scope);
        let (fresh, inner) = scope.fix(&formula.variables());
        let only = if let [var] = fresh.vars[..] { formula.needed_variables().get(&var).copied() } else { None };
        let is_blank = matches!(expr.kind, ExprKind::Blank { .. });
        (Term { formula, fresh, only, is_blank, fingerprint: self.fingerprint, span: expr.span }, inner)
    }

    fn shapes(&mut self, heads: &[GraphHead], scope: &Scope<'_>) -> Vec<Shape> {
        heads.iter().map(|head| self.shape(head, scope)).collect()
    }

    fn shape(&mut self, head: &GraphHead, scope: &Scope<'_>) -> Shape {
        match head {
            GraphHead::Node { root: expr, arcs } => {
                let (root, inner) = self.term(expr, scope);
                let in_container = std::mem::take(&mut self.in_container);
                let witnesses = if root.is_blank && !self.in_witness {
                    self.witnesses(self.whole, head, expr, &inner)
                } else {
                    Vec::new()
                };
                let arcs = self.shapes(arcs, &inner);
                self.in_container = in_container;
                Shape::Node { root, arcs, witnesses }
            }
            GraphHead::Arc { predicate, object } => {
                let (predicate, inner) = self.term(predicate, scope);
                Shape::Arc { predicate, object: Box::new(self.shape(object, &inner)) }
            }
            GraphHead::Container { kind, members } => {
                self.containers += u32::from(!self.in_witness);
                let seed = Digester::new(b'c').digest(self.fingerprint).digest(self.containers.into());
                let in_container = std::mem::replace(&mut self.in_container, true);
                let members = self.shapes(members, scope);
                self.in_container = in_container;
                Shape::Container {
                    kind: *kind,
                    label: Formula::GroupBlank(seed, scope.fixed.iter().copied().collect()),
                    members,
                }
            }
            GraphHead::Group(grouping, term) => {
                let free = occurrences::free(Part::Graph(term));
                if !self.is_grouped {
                    let shape = self.shape(term, scope);
                    if free.is_empty() || shape.needs_one_of(&free) {
                        return shape;
                    }
                }
                let (groups, inner) = scope.group(grouping, free.clone());
                let groups = if self.in_container { groups } else { groups.unsorted() };
                Shape::Group { groups, free: free.into_iter().collect(), shape: Box::new(self.shape(term, &inner)) }
            }
            GraphHead::Several(heads) => Shape::Several(self.shapes(heads, scope)),
            GraphHead::Named { name, terms } => {
                let (name, inner) = self.term(name, scope);
                Shape::Named { name, shape: Box::new(self.shape(terms, &inner)) }
            }
            GraphHead::Default { term, default } => {
                let (groups, inner) = scope.group(&Default::default(), occurrences::free(Part::Graph(term)));
                Shape::Default {
                    groups: groups.unsorted(),
                    shape: Box::new(self.shape(term, &inner)),
                    default: Box::new(self.shape(default, &inner)),
                }
            }
        }
    }

    fn witnesses(&mut self, within: &GraphHead, occurrence: &GraphHead, blank: &Expr, scope: &Scope<'_>) -> Vec<Shape> {
        let mut found: Vec<Shape> =
            parts(within).flat_map(|part| self.witnesses(part, occurrence, blank, scope)).collect();
        if let GraphHead::Node { root, arcs } = within
            && !std::ptr::eq(within, occurrence)
            && is_same_blank(root, blank)
        {
            self.in_witness = true;
            found.extend(self.shapes(arcs, scope));
            self.in_witness = false;
        }
        found
    }
}

impl Shape {
    /// If `is_grouped`, the shape must be given one group at a time, with its `free` variables.
    pub fn new(head: &GraphHead, fingerprint: Digest, free: &Vars, is_grouped: bool) -> Shape {
        let mut nestings = HashMap::default();
        nest_blanks(head, &mut Nesting::new(), &mut nestings);
        let label = |(name, nesting): (Str, Nesting)| {
            let key = nesting.iter().fold(free.clone(), |key, group| &key | &group.1);
            let seed = Digester::new(b'p').digest(fingerprint).text(&name);
            (name, Formula::GroupBlank(seed, key.into_iter().collect()))
        };
        let blanks = nestings.into_iter().map(label).collect();
        let scope = Scope { fixed: if is_grouped { free.clone() } else { Vars::new() }, blanks: Some(&blanks) };
        Builder { whole: head, fingerprint, is_grouped, containers: 0, in_container: false, in_witness: false }
            .shape(head, &scope)
    }

    /// Whether it makes nothing, and stands for no node, when all these variables are unbound.
    fn needs_one_of(&self, vars: &Vars) -> bool {
        let needs = |term: &Term| !term.formula.needed_variables().is_disjoint(vars);
        let is_flat = |arc: &Shape| matches!(arc, Shape::Arc { object, .. } if matches!(&**object, Shape::Node { arcs, .. } if arcs.is_empty()));
        match self {
            Shape::Node { root, arcs, .. } => {
                let arcs_need = || arcs.iter().all(|arc| arc.needs_one_of(vars) || needs(root) && is_flat(arc));
                (needs(root) || root.is_blank && !arcs.is_empty()) && arcs_need()
            }
            Shape::Arc { predicate, object } => object.needs_one_of(vars) || needs(predicate) && is_flat(self),
            Shape::Several(shapes) => shapes.iter().all(|shape| shape.needs_one_of(vars)),
            _ => false,
        }
    }

    /// Shapes that together make the same triples, each reading fewer variables. Only for a head that is not grouped.
    pub fn pieces(&self) -> Vec<Shape> {
        match self {
            Shape::Several(shapes) => shapes.iter().flat_map(Shape::pieces).collect(),
            Shape::Node { root, arcs, .. } if arcs.len() > 1 => arcs
                .iter()
                .map(|arc| Shape::Node { root: root.clone(), arcs: vec![arc.clone()], witnesses: Vec::new() })
                .collect(),
            _ => vec![self.clone()],
        }
    }

    /// The variables that a head that is not grouped reads.
    pub fn variables(&self) -> Vars {
        let of_all = |own: Vars, shapes: &[Shape]| shapes.iter().fold(own, |vars, shape| &vars | &shape.variables());
        match self {
            Shape::Node { root, arcs, witnesses } => of_all(of_all(root.formula.variables(), arcs), witnesses),
            Shape::Arc { predicate: term, object: shape } | Shape::Named { name: term, shape } => {
                &term.formula.variables() | &shape.variables()
            }
            Shape::Container { label, members, .. } => of_all(label.variables(), members),
            Shape::Group { free, shape, .. } => &free.iter().copied().collect() | &shape.variables(),
            Shape::Several(shapes) => of_all(Vars::new(), shapes),
            Shape::Default { shape, default, .. } => &shape.variables() | &default.variables(),
        }
    }

    /// The subject, predicate and object of each triple, if the head is no more than a list of them.
    pub fn templates(&self) -> Option<Vec<Vec<Slot>>> {
        let slot = |term: &Term| Slot::filled_by(&term.formula);
        match self {
            Shape::Several(shapes) => Some(shapes.iter().map(Shape::templates).collect::<Option<Vec<_>>>()?.concat()),
            Shape::Node { root, arcs, .. } => {
                let template = |arc: &Shape| match arc {
                    Shape::Arc { predicate, object } => match &**object {
                        Shape::Node { root: object, arcs, .. } if arcs.is_empty() => {
                            Some(vec![slot(root), slot(predicate), slot(object)])
                        }
                        _ => None,
                    },
                    _ => None,
                };
                arcs.iter().map(template).collect()
            }
            _ => None,
        }
    }
}
