//! A JSON-LD context with the effect of schema.org's, so that pages that use it need no network.
//!
//! Which properties hold IRIs and dates, and its prefixes but for those of the OMG and FIBO, follow release 30.0 of
//! the vocabulary by Schema.org (<https://schema.org>, CC BY-SA 3.0). Every other term comes from `@vocab`.

use foldhash::HashSet;
use std::sync::LazyLock;

pub const NAMESPACE: &str = "http://schema.org/";

const IRI_VALUED: &str = "\
    acquireLicensePage actionableFeedbackPolicy afterMedia archivedAt associatedDisease beforeMedia \
    benefitsSummaryUrl codeRepository colleague colorSwatch constraintProperty contentUrl correctionsPolicy \
    discussionUrl diseasePreventionInfo diseaseSpreadStatistics diversityPolicy diversityStaffingReport \
    documentation downloadUrl duringMedia embedUrl ethicsPolicy gameLocation gettingTestedInfo hasGS1DigitalLink \
    hasMap hasMolecularFunction healthPlanMarketingUrl image inCodeSet inDefinedTermSet installUrl isBasedOn \
    isBasedOnUrl isInvolvedInBiologicalProcess isLocatedInSubcellularLocation isPartOf labelDetails layoutImage \
    license logo mainEntityOfPage map maps masthead merchantReturnLink missionCoveragePrioritiesPolicy \
    newsUpdatesAndGuidelines noBylinesPolicy originalMediaLink paymentUrl prescribingInfo productReturnLink \
    publicTransportClosuresInfo publishingPrinciples quarantineGuidelines relatedLink replyToUrl sameAs \
    schoolClosuresInfo screenshot sdLicense season serviceUrl shippingSettingsLink significantLink significantLinks \
    speakable target targetUrl thumbnailUrl tourBookingPage trackingUrl travelBans unnamedSourcesPolicy url \
    usageInfo verificationFactCheckingPolicy webFeed";

const DATE_VALUED: &str = "\
    applicationStartDate auditDate availabilityEnds availabilityStarts birthDate commentTime dateCreated dateDeleted \
    dateIssued dateModified datePosted datePublished dateRead dateVehicleFirstRegistered deathDate dissolutionDate \
    endDate exceptDate expectedArrivalFrom expectedArrivalUntil expires foundingDate guidelineDate lastReviewed \
    legislationDate legislationDateOfApplicability legislationDateVersion merchantReturnDays modelDate \
    observationDate orderDate paymentDueDate previousStartDate priceValidUntil productionDate purchaseDate \
    releaseDate scheduledPaymentDate scheduledTime sdDatePublished startDate uploadDate validFrom validThrough \
    validUntil vehicleModelDate";

const PREFIXES: &str = "\
bibo http://purl.org/ontology/bibo/
brick https://brickschema.org/schema/Brick#
csvw http://www.w3.org/ns/csvw#
dc http://purl.org/dc/elements/1.1/
dcam http://purl.org/dc/dcam/
dcat http://www.w3.org/ns/dcat#
dcmitype http://purl.org/dc/dcmitype/
dct http://purl.org/dc/terms/
dcterms http://purl.org/dc/terms/
dctype http://purl.org/dc/dcmitype/
doap http://usefulinc.com/ns/doap#
eli http://data.europa.eu/eli/ontology#
foaf http://xmlns.com/foaf/0.1/
gleif-L1 https://www.gleif.org/ontology/L1/
gs1 https://ref.gs1.org/voc/
hydra http://www.w3.org/ns/hydra/core#
lrmoo http://iflastandards.info/ns/lrm/lrmoo/
mo http://purl.org/ontology/mo/
odrl http://www.w3.org/ns/odrl/2/
og http://ogp.me/ns#
org http://www.w3.org/ns/org#
owl http://www.w3.org/2002/07/owl#
prof http://www.w3.org/ns/dx/prof/
prov http://www.w3.org/ns/prov#
qb http://purl.org/linked-data/cube#
rdf http://www.w3.org/1999/02/22-rdf-syntax-ns#
rdfs http://www.w3.org/2000/01/rdf-schema#
sarif http://sarif.info/
schema http://schema.org/
sh http://www.w3.org/ns/shacl#
skos http://www.w3.org/2004/02/skos/core#
snomed http://purl.bioontology.org/ontology/SNOMEDCT/
sosa http://www.w3.org/ns/sosa/
ssn http://www.w3.org/ns/ssn/
time http://www.w3.org/2006/time#
unece http://unece.org/vocab#
vann http://purl.org/vocab/vann/
vcard http://www.w3.org/2006/vcard/ns#
void http://rdfs.org/ns/void#
xml http://www.w3.org/XML/1998/namespace
xsd http://www.w3.org/2001/XMLSchema#";

/// Whether `address` is one of the ways in which people name the context.
pub fn is_context(address: &str) -> bool {
    let address = address.trim().to_ascii_lowercase();
    let rest = ["https://", "http://", "//"].iter().find_map(|scheme| address.strip_prefix(scheme)).unwrap_or(&address);
    rest.trim_start_matches("www.").strip_prefix("schema.org").is_some_and(|path| {
        matches!(path.trim_end_matches(['/', '#']), "" | "/docs/jsonldcontext.json" | "/docs/jsonldcontext.jsonld")
            || (path.starts_with("/version/") && path.ends_with("context.jsonld"))
    })
}

/// Whether a string is an IRI as the value of `term`.
pub fn holds_iri(term: &str) -> bool {
    static TERMS: LazyLock<HashSet<&str>> = LazyLock::new(|| IRI_VALUED.split(' ').chain(["@id", "id"]).collect());
    TERMS.contains(term)
}

/// The part of the context that matters to a document with these words. Processing all would take most of a page's time.
pub fn context(words: Option<&HashSet<String>>) -> String {
    let is_used = |word: &str| words.is_none_or(|words| words.contains(word));
    let mut context = format!(r#"{{"@context":{{"@vocab":"{NAMESPACE}","type":"@type","id":"@id""#);
    context += r#","HTML":"http://www.w3.org/1999/02/22-rdf-syntax-ns#HTML""#;
    for (terms, datatype) in [(IRI_VALUED, "@id"), (DATE_VALUED, "http://schema.org/Date")] {
        for term in terms.split(' ').filter(|term| is_used(term)) {
            context += &format!(r#","{term}":{{"@id":"{NAMESPACE}{term}","@type":"{datatype}"}}"#);
        }
    }
    for (prefix, namespace) in PREFIXES.lines().filter_map(|line| line.split_once(' ')).filter(|entry| is_used(entry.0))
    {
        context += &format!(r#","{prefix}":"{namespace}""#);
    }
    context + "}}"
}
