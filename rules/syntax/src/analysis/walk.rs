//! One way to visit every part of a rule, and the variables in it.

use crate::model::*;
use std::collections::BTreeSet;

/// A reference to any part of a rule.
#[derive(Clone, Copy, Debug)]
pub enum Part<'a> {
    Query(&'a Query),
    Pattern(&'a Pattern),
    Expr(&'a Expr),
    Tree(&'a TreeHead),
    Graph(&'a GraphHead),
    /// An occurrence that gives the variable its value.
    Binds(Var),
    /// An occurrence that reads it.
    Uses(Var),
}

impl<'a> Part<'a> {
    /// The parts directly inside, as written. Of a [`QueryKind::Either`], that is its reading as a tree.
    pub fn children(self) -> Vec<Part<'a>> {
        match self {
            Part::Query(query) => of_query(query),
            Part::Pattern(pattern) => of_pattern(pattern),
            Part::Expr(expr) => of_expr(expr),
            Part::Tree(head) => of_tree(head),
            Part::Graph(head) => of_graph(head),
            Part::Binds(_) | Part::Uses(_) => Vec::new(),
        }
    }

    /// This part and those below it, outermost first, but for what is inside the parts that `enter` refuses.
    pub fn walk_while(self, enter: impl Fn(Part<'a>) -> bool) -> impl Iterator<Item = Part<'a>> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            let part = waiting.pop()?;
            if enter(part) {
                waiting.extend(part.children().into_iter().rev());
            }
            Some(part)
        })
    }

    pub fn walk(self) -> impl Iterator<Item = Part<'a>> {
        self.walk_while(|_| true)
    }

    pub fn var(self) -> Option<Var> {
        if let Part::Binds(var) | Part::Uses(var) = self { Some(var) } else { None }
    }

    pub fn pattern(self) -> Option<&'a Pattern> {
        if let Part::Pattern(pattern) = self { Some(pattern) } else { None }
    }

    pub fn query(self) -> Option<&'a Query> {
        if let Part::Query(query) = self { Some(query) } else { None }
    }

    pub fn expr(self) -> Option<&'a Expr> {
        if let Part::Expr(expr) = self { Some(expr) } else { None }
    }

    /// Whether this is a plain blank node or a container, which is new for each group.
    pub(crate) fn makes_a_node(self) -> bool {
        matches!(
            self,
            Part::Graph(GraphHead::Container { .. }) | Part::Expr(Expr { kind: ExprKind::Blank { key: None, .. }, .. })
        )
    }

    /// Every occurrence of a variable.
    pub fn variables(self) -> impl Iterator<Item = Var> {
        self.walk().filter_map(Part::var)
    }

    /// The occurrences outside every `all`, `some` and aggregate.
    pub fn free_variables(self) -> Vec<Var> {
        let mut free = Vec::new();
        for part in self.walk_while(|part| part.grouping().is_none()) {
            free.extend(part.var());
            if let Part::Expr(Expr { kind: ExprKind::Aggregate { separator: Some(separator), .. }, .. }) = part {
                free.extend(Part::Expr(separator).free_variables());
            }
        }
        free
    }

    /// The `all` or `some`, if this part is one or is an aggregate.
    pub fn grouping(self) -> Option<&'a Grouping> {
        match self {
            Part::Tree(TreeHead::Group(grouping, _))
            | Part::Graph(GraphHead::Group(grouping, _))
            | Part::Expr(Expr { kind: ExprKind::Aggregate { grouping, .. }, .. }) => Some(grouping),
            _ => None,
        }
    }
}

impl Head {
    pub fn part(&self) -> Part<'_> {
        match self {
            Head::Tree(head) => Part::Tree(head),
            Head::Graph(head) => Part::Graph(head),
        }
    }
}

impl Rule {
    /// The places where each variable is written.
    pub(crate) fn places(&self) -> Vec<BTreeSet<Span>> {
        let mut places = vec![BTreeSet::new(); self.variables.len()];
        for var in Part::Query(&self.body).variables().chain(self.outputs().flat_map(Part::variables)) {
            places[var.id as usize].insert(var.span);
        }
        places
    }

    pub fn name_of(&self, var: Var) -> &str {
        &self.variables[var.id as usize].name
    }

    /// The head, and the `path` of a goal.
    pub fn outputs(&self) -> impl Iterator<Item = Part<'_>> {
        let path = self.goal.as_ref().and_then(|goal| goal.path.as_ref());
        std::iter::once(self.head.part()).chain(path.map(Part::Expr))
    }
}

impl Pattern {
    /// Whether the pattern may be an `xpath( )`, which uses up no child.
    pub fn selects_by_xpath(&self) -> bool {
        match &self.kind {
            PatternKind::XPath(..) => true,
            PatternKind::Or(branches) => branches.iter().any(Pattern::selects_by_xpath),
            _ => false,
        }
    }
}

impl Label {
    pub fn variables(&self) -> Vec<Var> {
        match self {
            Label::Var(var) => vec![*var],
            Label::Regex(regex) => regex.groups.iter().map(|(_, var)| *var).collect(),
            Label::Any | Label::Name { .. } | Label::Css(..) => Vec::new(),
        }
    }
}

fn of_query(query: &Query) -> Vec<Part<'_>> {
    match &query.kind {
        QueryKind::And(parts) | QueryKind::Or(parts) => parts.iter().map(Part::Query).collect(),
        QueryKind::Not(inner) => vec![Part::Query(inner)],
        QueryKind::Where(inner, condition) => vec![Part::Query(inner), Part::Expr(condition)],
        QueryKind::In(resource, inner) => {
            let address = if let Address::Variable(var) = resource.address { Some(Part::Uses(var)) } else { None };
            let bound = [resource.url, resource.base].into_iter().flatten().map(Part::Binds);
            address.into_iter().chain(bound).chain([Part::Query(inner)]).collect()
        }
        QueryKind::Tree(tree) | QueryKind::Either { tree, .. } => vec![Part::Pattern(tree)],
        QueryKind::Graph { name, node } => name.as_deref().into_iter().chain([node]).map(Part::Pattern).collect(),
        QueryKind::Sparql { variables, .. } => variables.iter().map(|(_, var)| Part::Binds(*var)).collect(),
    }
}

fn of_siblings(siblings: &Siblings) -> impl Iterator<Item = Part<'_>> {
    siblings.items.iter().map(|item| Part::Pattern(&item.pattern))
}

fn of_pattern(pattern: &Pattern) -> Vec<Part<'_>> {
    use PatternKind::*;
    match &pattern.kind {
        Any | Constant(_) => Vec::new(),
        Bind(var, inner)
        | Identity(var, inner)
        | Position(self::Position::Bind(var), inner)
        | Subgraph { var, node: inner, .. } => {
            vec![Part::Binds(*var), Part::Pattern(inner)]
        }
        Compare(_, operand) => vec![Part::Expr(operand)],
        Regex(regex) => regex.groups.iter().map(|(_, var)| Part::Binds(*var)).collect(),
        Split(_, inner) | Parse(_, inner) | Text(inner) | Word(inner) | Desc(inner) => vec![Part::Pattern(inner)],
        Position(_, inner) | XPath(_, inner) | Except(inner) | Path { object: inner, .. } => vec![Part::Pattern(inner)],
        Or(branches) => branches.iter().map(Part::Pattern).collect(),
        Element(element) => {
            let mut parts: Vec<_> = element.label.variables().into_iter().map(Part::Binds).collect();
            for attribute in &element.attributes {
                parts.extend(attribute.name.variables().into_iter().map(Part::Binds));
                parts.push(Part::Pattern(&attribute.value));
            }
            parts.extend(of_siblings(&element.children).chain(element.text.iter().map(Part::Pattern)));
            parts
        }
        Node { root, arcs } => std::iter::once(Part::Pattern(root)).chain(of_siblings(arcs)).collect(),
        Arc { predicate, object } | NoArcTo { predicate, object } => {
            vec![Part::Pattern(predicate), Part::Pattern(object)]
        }
        Container { members, .. } => of_siblings(members).collect(),
    }
}

fn grouped<'a>(term: Part<'a>, grouping: &'a Grouping) -> Vec<Part<'a>> {
    let keys = grouping.order_by.iter().map(|key| Part::Expr(&key.key));
    std::iter::once(term).chain(grouping.group_by.iter().copied().map(Part::Uses)).chain(keys).collect()
}

fn of_expr(expr: &Expr) -> Vec<Part<'_>> {
    use ExprKind::*;
    match &expr.kind {
        Constant(_) | Blank { key: None, .. } => Vec::new(),
        Var(var) | Bound(var) => vec![Part::Uses(*var)],
        Call(_, parts) | And(parts) | Or(parts) | Coalesce(parts) | Blank { key: Some(parts), .. } => {
            parts.iter().map(Part::Expr).collect()
        }
        Compare(_, left, right) => vec![Part::Expr(left), Part::Expr(right)],
        Not(inner) => vec![Part::Expr(inner)],
        If(parts) => parts.iter().map(Part::Expr).collect(),
        Aggregate { grouping, item, separator, .. } => {
            grouped(Part::Expr(item), grouping).into_iter().chain(separator.as_deref().map(Part::Expr)).collect()
        }
    }
}

fn of_label(label: &HeadLabel) -> Option<Part<'_>> {
    if let HeadLabel::Computed(expr) = label { Some(Part::Expr(expr)) } else { None }
}

impl AttributeHead {
    /// Its name if that is computed, and its value.
    pub(crate) fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        of_label(&self.name).into_iter().chain([Part::Expr(&self.value)])
    }
}

fn of_tree(head: &TreeHead) -> Vec<Part<'_>> {
    match head {
        TreeHead::Element(element) => {
            let attributes =
                element.attributes.iter().flat_map(|it| it.parts().chain(it.default.iter().map(Part::Expr)));
            of_label(&element.label)
                .into_iter()
                .chain(attributes)
                .chain(element.children.iter().map(Part::Tree))
                .collect()
        }
        TreeHead::Value(expr) => vec![Part::Expr(expr)],
        TreeHead::Group(grouping, term) => grouped(Part::Tree(term), grouping),
        TreeHead::Optional { term, default } => std::iter::once(term).chain(default).map(|it| Part::Tree(it)).collect(),
    }
}

fn of_graph(head: &GraphHead) -> Vec<Part<'_>> {
    match head {
        GraphHead::Node { root, arcs } => {
            std::iter::once(Part::Expr(root)).chain(arcs.iter().map(Part::Graph)).collect()
        }
        GraphHead::Arc { predicate: expr, object: inner } | GraphHead::Named { name: expr, terms: inner } => {
            vec![Part::Expr(expr), Part::Graph(inner)]
        }
        GraphHead::Container { members: parts, .. } | GraphHead::Several(parts) => {
            parts.iter().map(Part::Graph).collect()
        }
        GraphHead::Group(grouping, term) => grouped(Part::Graph(term), grouping),
        GraphHead::Default { term, default } => vec![Part::Graph(term), Part::Graph(default)],
    }
}
