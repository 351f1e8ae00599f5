//! CSS selectors over our trees, with scraper's grammar and Servo's matcher.

use scraper::selector::{CssLocalName, CssString, NonTSPseudoClass, Parser, PseudoElement, Simple};
use selectors::attr::{AttrSelectorOperation, CaseSensitivity, NamespaceConstraint};
use selectors::matching::{self, ElementSelectorFlags, MatchingContext, SelectorCaches};
use selectors::parser::{ParseRelative, SelectorImpl, SelectorList};
use selectors::{Element, OpaqueElement};
use xcerpt_terms::{Layout, Node};

type Namespace = <Simple as SelectorImpl>::NamespaceUrl;

pub struct Selector(SelectorList<Simple>);

impl Selector {
    pub fn parse(source: &str) -> Option<Selector> {
        SelectorList::parse(&Parser, &mut cssparser::Parser::new(source), ParseRelative::No).ok().map(Selector)
    }

    /// `caches` must be used with one tree only.
    pub fn matches(&self, node: Node<'_>, caches: &mut SelectorCaches) -> bool {
        let mut context = MatchingContext::new(
            matching::MatchingMode::Normal,
            None,
            caches,
            matching::QuirksMode::NoQuirks,
            matching::NeedsSelectorFlags::No,
            matching::MatchingForInvalidation::No,
        );
        node.name().is_some() && matching::matches_selector_list(&self.0, &Styled(node), &mut context)
    }
}

#[derive(Clone, Debug)]
struct Styled<'a>(Node<'a>);

impl<'a> Styled<'a> {
    fn first_element(start: Option<Node<'a>>, next: fn(Node<'a>) -> Option<Node<'a>>) -> Option<Styled<'a>> {
        std::iter::successors(start, |&node| next(node)).find(|node| node.name().is_some()).map(Styled)
    }

    fn is_named(&self, own: &str, wanted: &str) -> bool {
        own == wanted || self.is_html_element_in_html_document() && own.eq_ignore_ascii_case(wanted)
    }
}

impl Element for Styled<'_> {
    type Impl = Simple;

    fn opaque(&self) -> OpaqueElement {
        OpaqueElement::new(self.0.tree().node_address(self.0.id()))
    }

    fn parent_element(&self) -> Option<Self> {
        self.0.parent().map(Styled)
    }

    fn prev_sibling_element(&self) -> Option<Self> {
        Styled::first_element(self.0.previous_sibling(), Node::previous_sibling)
    }

    fn next_sibling_element(&self) -> Option<Self> {
        Styled::first_element(self.0.next_sibling(), Node::next_sibling)
    }

    fn first_element_child(&self) -> Option<Self> {
        self.0.children().find(|child| child.name().is_some() && child.parent() == Some(self.0)).map(Styled)
    }

    fn is_html_element_in_html_document(&self) -> bool {
        self.0.layout() == Layout::Html
    }

    fn has_local_name(&self, wanted: &CssLocalName) -> bool {
        self.0.name().is_some_and(|name| self.is_named(name.local(), &wanted.0))
    }

    fn has_namespace(&self, namespace: &Namespace) -> bool {
        self.0.name().is_some_and(|name| name.namespace() == &**namespace)
    }

    fn is_same_type(&self, other: &Self) -> bool {
        self.0.name().zip(other.0.name()).is_some_and(|(own, other)| own.same(other))
    }

    fn attr_matches(
        &self,
        namespace: &NamespaceConstraint<&Namespace>,
        local: &CssLocalName,
        test: &AttrSelectorOperation<&CssString>,
    ) -> bool {
        self.0.attributes().any(|attribute| {
            !matches!(namespace, NamespaceConstraint::Specific(wanted) if &***wanted != attribute.name.namespace())
                && self.is_named(attribute.name.local(), &local.0)
                && test.eval_str(attribute.text)
        })
    }

    fn has_id(&self, id: &CssLocalName, case: CaseSensitivity) -> bool {
        self.0.attribute("id").is_some_and(|own| case.eq(own.as_bytes(), id.0.as_bytes()))
    }

    fn has_class(&self, class: &CssLocalName, case: CaseSensitivity) -> bool {
        self.0
            .attribute("class")
            .is_some_and(|own| own.split_ascii_whitespace().any(|word| case.eq(word.as_bytes(), class.0.as_bytes())))
    }

    fn is_empty(&self) -> bool {
        self.0.children().next().is_none()
    }

    fn is_root(&self) -> bool {
        self.0.parent().is_none()
    }

    // The rest is about live pages.

    fn is_link(&self) -> bool {
        false
    }

    fn parent_node_is_shadow_root(&self) -> bool {
        false
    }

    fn containing_shadow_host(&self) -> Option<Self> {
        None
    }

    fn is_pseudo_element(&self) -> bool {
        false
    }

    fn match_non_ts_pseudo_class(&self, _: &NonTSPseudoClass, _: &mut MatchingContext<'_, Simple>) -> bool {
        false
    }

    fn match_pseudo_element(&self, _: &PseudoElement, _: &mut MatchingContext<'_, Simple>) -> bool {
        false
    }

    fn apply_selector_flags(&self, _: ElementSelectorFlags) {}

    fn is_html_slot_element(&self) -> bool {
        false
    }

    fn has_custom_state(&self, _: &CssLocalName) -> bool {
        false
    }

    fn imported_part(&self, _: &CssLocalName) -> Option<CssLocalName> {
        None
    }

    fn is_part(&self, _: &CssLocalName) -> bool {
        false
    }

    fn add_element_unique_hashes(&self, _: &mut selectors::bloom::BloomFilter) -> bool {
        false
    }
}
