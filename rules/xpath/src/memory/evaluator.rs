//! Evaluates an expression step by step, on whole sets of nodes where positions allow it.

use super::Interrupted;
use super::model::{Model, Place};
use crate::functions::Function;
use crate::scalar::{Scalar, Texts, compare_text, compare_with_any, number};
use crate::syntax::{Axis, Expr, Path, Start, Step, Type};
use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;
use std::rc::Rc;
use xcerpt_terms::Comparison;
use xcerpt_terms::vocabulary::xml;

type Evaluated<T> = Result<T, Interrupted>;

const VISITS_BETWEEN_CHECKS: usize = 4096;
const MOST_REMEMBERED: usize = 1 << 20;
const ALL: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Context {
    place: Place,
    position: usize,
    size: usize,
}

impl From<Place> for Context {
    fn from(place: Place) -> Context {
        Context { place, position: 1, size: 1 }
    }
}

pub struct Evaluator<'a, 'p> {
    model: Model<'a>,
    proceed: &'p mut dyn FnMut() -> bool,
    visits: usize,
    /// How many predicates enclose what is being evaluated.
    nesting: usize,
    /// Absolute parts of predicates are evaluated once.
    absolute_nodes: HashMap<*const Expr, Rc<Vec<Place>>>,
    absolute_texts: HashMap<*const Expr, Rc<Texts>>,
    absolute_scalars: HashMap<*const Expr, Scalar>,
    /// Without this, the time would be exponential in the nesting.
    inner_predicates: HashMap<(*const Expr, Context), bool>,
    ids: Option<HashMap<&'a str, Place>>,
}

impl<'a, 'p> Evaluator<'a, 'p> {
    pub fn new(model: Model<'a>, proceed: &'p mut dyn FnMut() -> bool) -> Self {
        let (absolute_nodes, absolute_texts, absolute_scalars, inner_predicates, ids) = Default::default();
        Evaluator {
            model,
            proceed,
            visits: 0,
            nesting: 0,
            absolute_nodes,
            absolute_texts,
            absolute_scalars,
            inner_predicates,
            ids,
        }
    }

    #[inline]
    fn visit(&mut self, nodes: usize) -> Evaluated<()> {
        self.visits += nodes;
        if self.visits >= VISITS_BETWEEN_CHECKS {
            self.visits = 0;
            return if (self.proceed)() { Ok(()) } else { Err(Interrupted) };
        }
        Ok(())
    }

    fn text(&mut self, place: Place) -> Evaluated<std::borrow::Cow<'a, str>> {
        self.visit((self.model.end(place) - place.rank) as usize)?;
        Ok(self.model.text(place))
    }

    /// Computes the value once if it is absolute and may be asked for again.
    fn once<T: Clone>(
        &mut self,
        expr: &Expr,
        cache: fn(&mut Self) -> &mut HashMap<*const Expr, T>,
        compute: impl FnOnce(&mut Self) -> Evaluated<T>,
    ) -> Evaluated<T> {
        if self.nesting == 0 || !expr.is_absolute() {
            return compute(self);
        }
        if let Some(known) = cache(self).get(&(expr as *const Expr)) {
            return Ok(known.clone());
        }
        let value = compute(self)?;
        cache(self).insert(expr, value.clone());
        Ok(value)
    }

    pub fn scalar(&mut self, expr: &Expr, context: Context) -> Evaluated<Scalar> {
        if let Expr::Constant(constant) = expr {
            return Ok(constant.clone());
        }
        let compute = |this: &mut Self| match expr {
            Expr::Or(operands) => this.any_is(true, operands, context).map(Scalar::Boolean),
            Expr::And(operands) => this.any_is(false, operands, context).map(|found| Scalar::Boolean(!found)),
            Expr::Compare(comparison, sides) => this.compare(*comparison, sides, context).map(Scalar::Boolean),
            Expr::Call(function, arguments) if expr.result() != Type::Nodes => this.call(*function, arguments, context),
            _ => this.exists(expr, context).map(Scalar::Boolean),
        };
        self.once(expr, |this| &mut this.absolute_scalars, compute)
    }

    fn any_is(&mut self, wanted: bool, operands: &[Expr], context: Context) -> Evaluated<bool> {
        for operand in operands {
            if self.scalar(operand, context)?.boolean() == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn exists(&mut self, nodes: &Expr, context: Context) -> Evaluated<bool> {
        match nodes {
            Expr::Union(parts) => self.any_is(true, parts, context),
            Expr::Path(path) => Ok(!self.path(path, context, 1)?.is_empty()),
            _ => Ok(!self.nodes(nodes, context)?.is_empty()),
        }
    }

    fn compare(&mut self, comparison: Comparison, [left, right]: &[Expr; 2], context: Context) -> Evaluated<bool> {
        let by_text = right.result() == Type::Text && comparison.is_equality();
        if right.result() != Type::Nodes {
            let right = self.scalar(right, context)?;
            if by_text && self.nesting > 0 && left.is_absolute() {
                return Ok(compare_with_any(comparison, &right.text(), &*self.texts(left, context)?));
            }
            return self.any_text(left, context, |text| compare_text(comparison, text, &right));
        }
        let (comparison, left, right) =
            if left.is_absolute() { (comparison.mirrored(), right, left) } else { (comparison, left, right) };
        let others = self.texts(right, context)?;
        self.any_text(left, context, |text| compare_with_any(comparison, text, &others))
    }

    fn texts(&mut self, nodes: &Expr, context: Context) -> Evaluated<Rc<Texts>> {
        let compute = |this: &mut Self| {
            let places = this.nodes(nodes, context)?;
            places.iter().map(|&place| Ok(this.text(place)?.into())).collect::<Evaluated<Texts>>().map(Rc::new)
        };
        self.once(nodes, |this| &mut this.absolute_texts, compute)
    }

    fn any_text(&mut self, nodes: &Expr, context: Context, mut holds: impl FnMut(&str) -> bool) -> Evaluated<bool> {
        for &place in self.nodes(nodes, context)?.iter() {
            if holds(&self.text(place)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn call(&mut self, function: Function, arguments: &[Expr], context: Context) -> Evaluated<Scalar> {
        match (function, arguments) {
            (Function::Position, _) => Ok(Scalar::Number(context.position as f64)),
            (Function::Last, _) => Ok(Scalar::Number(context.size as f64)),
            (_, [nodes]) if nodes.result() == Type::Nodes => self.call_on_nodes(function, nodes, context),
            _ => {
                let values = arguments.iter().map(|argument| self.scalar(argument, context));
                let mut values = values.collect::<Evaluated<SmallVec<[Scalar; 3]>>>()?;
                if function == Function::Lang {
                    values.push(Scalar::Text(self.model.language(context.place).into()));
                }
                Ok(function.apply(&values).expect("the parser has checked the arguments"))
            }
        }
    }

    fn call_on_nodes(&mut self, function: Function, nodes: &Expr, context: Context) -> Evaluated<Scalar> {
        if function == Function::Boolean {
            return self.exists(nodes, context).map(Scalar::Boolean);
        }
        let places = self.nodes(nodes, context)?;
        Ok(match (function, places.first()) {
            (Function::Count, _) => Scalar::Number(places.len() as f64),
            (Function::Sum, _) => {
                Scalar::Number(places.iter().try_fold(0.0, |sum, &place| Ok(sum + number(&self.text(place)?)))?)
            }
            (_, None) => Scalar::Text("".into()),
            (Function::String, Some(&first)) => Scalar::Text(self.text(first)?.into()),
            (_, Some(&first)) => Scalar::Text(function.part_of_name(self.model.name(first))),
        })
    }

    /// In document order.
    pub fn nodes(&mut self, expr: &Expr, context: Context) -> Evaluated<Rc<Vec<Place>>> {
        let compute = |this: &mut Self| {
            let mut places = Vec::new();
            match expr {
                Expr::Path(path) => return this.path(path, context, ALL).map(Rc::new),
                Expr::Call(_, arguments) => this.find_ids(&arguments[0], context, &mut places)?,
                _ => {
                    for part in expr.operands() {
                        places.extend(this.nodes(part, context)?.iter());
                    }
                }
            }
            put_in_order(&mut places);
            Ok(Rc::new(places))
        };
        self.once(expr, |this| &mut this.absolute_nodes, compute)
    }

    fn find_ids(&mut self, argument: &Expr, context: Context, found: &mut Vec<Place>) -> Evaluated<()> {
        let texts: Vec<xcerpt_terms::Str> = match argument.result() {
            Type::Nodes => self.nodes(argument, context)?.iter().map(|&place| self.model.text(place).into()).collect(),
            _ => vec![self.scalar(argument, context)?.text()],
        };
        let ids = self.ids.get_or_insert_with(|| index_ids(self.model));
        found.extend(texts.iter().flat_map(|text| text.split_ascii_whitespace()).filter_map(|id| ids.get(id)));
        Ok(())
    }

    /// It may stop once it has `enough` nodes, which need not be the first.
    fn path(&mut self, path: &Path, context: Context, enough: usize) -> Evaluated<Vec<Place>> {
        let mut places = match &path.start {
            Start::Root => vec![Place::ROOT],
            Start::Context => vec![context.place],
            Start::Filter(nodes, predicates) => {
                let places = Rc::unwrap_or_clone(self.nodes(nodes, context)?);
                self.filter(places, predicates)?
            }
        };
        for (index, step) in path.steps.iter().enumerate() {
            places = self.step(step, places, if index + 1 == path.steps.len() { enough } else { ALL })?;
        }
        Ok(places)
    }

    fn step(&mut self, step: &Step, mut from: Vec<Place>, enough: usize) -> Evaluated<Vec<Place>> {
        let plain = step.predicates.iter().take_while(|predicate| !predicate.is_positional()).count();
        let (plain, positional) = step.predicates.split_at(plain);
        let mut found = Vec::new();
        if positional.is_empty() {
            // Walks from different nodes overlap, and each may stop where it meets an earlier one.
            let overlaps = from.len() > 1 && !step.axis.is_downward();
            let mut seen = overlaps.then(HashSet::default);
            self.drop_covered(step.axis, &mut from);
            for place in from {
                self.walk(place, step, plain, enough, seen.as_mut(), &mut found)?;
            }
        } else {
            let mut ordered = 0;
            for place in from {
                let mut own = Vec::new();
                self.walk(place, step, plain, last_position(&positional[0]), None, &mut own)?;
                found.extend(self.filter(own, positional)?);
                if found.len() > 2 * ordered + VISITS_BETWEEN_CHECKS {
                    put_in_order(&mut found);
                    ordered = found.len();
                }
            }
        }
        put_in_order(&mut found);
        Ok(found)
    }

    /// Leaves out the nodes from which the axis leads to nothing new.
    fn drop_covered(&self, axis: Axis, from: &mut Vec<Place>) {
        match axis {
            Axis::Descendant | Axis::DescendantOrSelf => {
                let mut end = 0;
                from.retain(|&place| {
                    let is_new = place.part > 0 || place.rank >= end;
                    end = end.max(self.model.end(place));
                    is_new
                });
            }
            Axis::Preceding => *from = from.last().copied().into_iter().collect(),
            _ => {}
        }
    }

    fn walk(
        &mut self,
        from: Place,
        step: &Step,
        predicates: &[Expr],
        enough: usize,
        mut seen: Option<&mut HashSet<Place>>,
        found: &mut Vec<Place>,
    ) -> Evaluated<()> {
        let (model, mut outcome) = (self.model, Ok(()));
        let mut consider = |place: Place| -> Evaluated<bool> {
            self.visit(1)?;
            if found.len() >= enough || seen.as_mut().is_some_and(|seen| !seen.insert(place)) {
                return Ok(false);
            }
            if model.passes(place, &step.test) {
                for predicate in predicates {
                    if !self.holds(predicate, place.into())? {
                        return Ok(true);
                    }
                }
                found.push(place);
            }
            Ok(true)
        };
        model.walk(from, step.axis, |place| consider(place).map_err(|stop| outcome = Err(stop)).unwrap_or(false));
        outcome
    }

    fn filter(&mut self, mut places: Vec<Place>, predicates: &[Expr]) -> Evaluated<Vec<Place>> {
        for predicate in predicates {
            let (size, mut kept) = (places.len(), Vec::new());
            for (place, position) in places.into_iter().zip(1..) {
                self.visit(1)?;
                if self.holds(predicate, Context { place, position, size })? {
                    kept.push(place);
                }
            }
            places = kept;
        }
        Ok(places)
    }

    fn holds(&mut self, predicate: &Expr, context: Context) -> Evaluated<bool> {
        let key = (self.nesting > 0 && predicate.as_position_test().is_none()).then_some((predicate as _, context));
        if let Some(&known) = key.and_then(|key| self.inner_predicates.get(&key)) {
            return Ok(known);
        }
        self.nesting += 1;
        let truth = self.scalar(predicate, context)?.boolean();
        self.nesting -= 1;
        if self.inner_predicates.len() >= MOST_REMEMBERED {
            self.inner_predicates.clear();
        }
        self.inner_predicates.extend(key.map(|key| (key, truth)));
        Ok(truth)
    }
}

fn put_in_order(places: &mut Vec<Place>) {
    places.sort();
    places.dedup();
}

/// A position after which the predicate holds no more.
fn last_position(predicate: &Expr) -> usize {
    match predicate.as_position_test() {
        Some((
            Comparison::Equal | Comparison::Less | Comparison::LessOrEqual,
            Expr::Constant(Scalar::Number(limit)),
        )) => *limit as usize,
        _ => ALL,
    }
}

fn index_ids(model: Model<'_>) -> HashMap<&str, Place> {
    let mut ids = HashMap::default();
    model.walk(Place::ROOT, Axis::Descendant, |place| {
        let node = model.node(place);
        for id in [node.attribute_in(xml::NAMESPACE, "id"), node.attribute("id")].into_iter().flatten() {
            ids.entry(xcerpt_terms::trim(id)).or_insert(place);
        }
        true
    });
    ids
}
