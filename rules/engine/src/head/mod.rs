//! Makes results from answers.

mod cast;
mod graph;
mod groups;
mod shape;
mod template;
mod tree;

pub use graph::container_class;
pub use groups::{Groups, Scope};
pub use shape::Shape;
pub use template::{Slot, Template};
pub use tree::Maker;

use crate::formula::Formula;
use crate::occurrences;
use crate::variables::Vars;
use xcerpt_functions::Aggregate;
use xcerpt_syntax::model::{self, ExprKind, Grouping, Rule};

pub struct Head {
    pub makes: Makes,
    /// One group for each result.
    pub groups: Groups,
    pub free: Vars,
    pub used: Vars,
    /// Whether a result can depend on several answers.
    pub is_grouped: bool,
    /// Whether a result can depend on where its values were found.
    pub is_placed: bool,
    pub path: Option<Formula>,
}

pub enum Makes {
    /// One term of a fixed shape, which is kept as the values of its holes.
    Template(Template, Vec<Formula>),
    Tree(Maker),
    Graph(Shape),
}

impl Makes {
    /// The columns of a result in the dataflow.
    pub fn width(&self) -> usize {
        match self {
            Makes::Template(_, holes) => holes.len(),
            Makes::Tree(_) => 1,
            Makes::Graph(_) => 4,
        }
    }
}

impl Head {
    pub fn new(rule: &Rule) -> Head {
        let path = rule.goal.as_ref().and_then(|goal| goal.path.as_ref());
        let mut free = occurrences::free_in_head(&rule.head);
        free.extend(path.iter().flat_map(|path| occurrences::free_in_expr(path)));
        let used = &occurrences::used_in_head(&rule.head) | &free;

        let (mut is_grouped, mut is_placed) = (path.is_some(), false);
        occurrences::each_expr_of_head(&rule.head, &mut |expr| {
            if let ExprKind::Aggregate { function, grouping, .. } = &expr.kind {
                is_grouped = true;
                is_placed |= *function == Aggregate::Join || grouping.limit.is_some();
            }
        });
        is_placed |= match &rule.head {
            model::Head::Tree(head) => rule.goal.is_some() && path.is_none() || tree::has_group(head),
            model::Head::Graph(head) => shape::needs_order(head),
        };
        is_grouped |= is_placed;

        let (groups, grouped) = Scope::default().group(&Grouping::default(), free.clone());
        let path = path.map(|path| Formula::new(path, &grouped));
        let makes = match &rule.head {
            model::Head::Tree(head) => match Template::new(head).filter(|_| !is_grouped) {
                Some((template, holes)) => Makes::Template(template, holes),
                None => Makes::Tree(Maker::new(head, &grouped)),
            },
            model::Head::Graph(head) => Makes::Graph(Shape::new(head, rule.fingerprint, &free, is_grouped)),
        };
        Head { makes, groups: groups.unsorted(), free, used, is_grouped, is_placed, path }
    }
}
