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
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::{self, Expr, ExprKind, GraphHead, Grouping, Rule, TreeHead};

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
    /// Nothing: the answers themselves are wanted.
    Table,
}

impl Makes {
    /// The columns of a result in the dataflow.
    pub fn width(&self) -> usize {
        match self {
            Makes::Template(_, holes) => holes.len(),
            Makes::Tree(_) => 1,
            Makes::Graph(_) => 4,
            Makes::Table => 0,
        }
    }
}

impl Head {
    /// A head that wants the `used` variables, and of those the `columns` spelt out.
    pub fn table(columns: Vars, used: Vars, is_placed: bool) -> Head {
        let (groups, _) = Scope::default().group(&Grouping::default(), Vars::new());
        Head {
            makes: Makes::Table,
            groups,
            used: &used | &columns,
            free: columns,
            is_grouped: false,
            is_placed,
            path: None,
        }
    }

    pub fn new(rule: &Rule) -> Head {
        let path = rule.goal.as_ref().and_then(|goal| goal.path.as_ref());
        let free: Vars = rule.outputs().flat_map(occurrences::free).collect();
        let used = rule.outputs().flat_map(occurrences::used).collect();
        let needs_order = |part: Part<'_>| match part {
            Part::Expr(Expr { kind: ExprKind::Aggregate { function: Aggregate::Join, .. }, .. }) => true,
            Part::Tree(TreeHead::Group(..)) | Part::Graph(GraphHead::Container { .. }) => true,
            _ => part.grouping().is_some_and(|grouping| grouping.limit.is_some()),
        };
        let is_listed = rule.goal.is_some() && path.is_none() && matches!(rule.head, model::Head::Tree(_));
        let is_placed = is_listed || rule.outputs().flat_map(Part::walk).any(needs_order);
        let is_grouped = is_placed
            || path.is_some()
            || rule.head.part().walk().any(|part| part.expr().is_some() && part.grouping().is_some());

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
