//! A rule's answers as a table.

use xcerpt_syntax::model::{ElementHead, Expr, ExprKind, Head, HeadLabel, Rule, TreeHead, Var};
use xcerpt_terms::{Name, Str};

/// Gives the goal a head with a cell for each variable, and returns their names.
pub fn tabulate(goal: &mut Rule) -> Vec<Str> {
    let span = goal.span;
    let element = |children| {
        let label = HeadLabel::Name(Name::plain("cell"));
        TreeHead::Element(Box::new(ElementHead { span, label, attributes: Vec::new(), ordered: true, children }))
    };
    let shown: Vec<u32> = xcerpt_engine::bound_variables(&goal.body)
        .into_iter()
        .filter(|&id| !goal.variables[id as usize].blank)
        .collect();
    let cell = |&id: &u32| {
        let term = Box::new(TreeHead::Value(Expr { span, kind: ExprKind::Var(Var { id, span }) }));
        element(vec![TreeHead::Optional { term, default: None }])
    };
    goal.head = Head::Tree(element(shown.iter().map(cell).collect()));
    shown.iter().map(|&id| goal.variables[id as usize].name.clone()).collect()
}
