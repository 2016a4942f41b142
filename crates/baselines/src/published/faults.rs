//! The published protocol's two faults, each beside Colo in the same case.

use colo_edge::{
    Binding, Choosing, Context, End, Inputs, KeyShares, Neighbour, Noise, Shape, test_setup, totals,
};
use colo_graph::{DropPoint, Edge, Graph, Node, Population};
use colo_mixnet::{Parameters, Topology};
use colo_primitives::{Hasher, Lane, LaneSet};
use colo_query::{Cell, Direction, Record, parse_manifest};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};

use super::Keys;
use super::edge::{Builder, Chooser, OPENING_LEN};
use crate::{Control, plain};

const RUN: [u8; 32] = [7; 32];
const EDGE_SECRET: [u8; 32] = [9; 32];
/// The builder's table in both tests: it counts a chooser of class 1.
const TABLE: [u32; 2] = [0, 1];

#[test]
fn one_dropout_makes_the_published_total_random_and_leaves_ours_exact() {
    let manifest = "
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
spec:
  sql: SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf
  node: {inf: {type: bool}}
  degreeBound: 1
";
    let query = parse_manifest("pairs.yaml", manifest).unwrap().compile().unwrap();
    let node = |id: &str| Node { id: id.into(), record: Record::new().with("inf", true) };
    let edges = vec![Edge {
        days_met: Vec::new(),
        ends: (0, 1),
        direction: Direction::Outgoing,
        record: Record::new(),
    }];
    let graph = Graph { nodes: vec![node("stays"), node("leaves")], edges };
    let population = (0..)
        .map(|seed| Population::new(&graph, &query, 1, seed, 0.5))
        .find(|each| {
            [0, 1].map(|device| each.drop_point(device)) == [None, Some(DropPoint::BeforeUpload)]
        })
        .unwrap();
    let exact =
        plain::run(&query, &query.statements()[0], &population, Control::default()).unwrap();
    assert_eq!(exact.answer.rows, [[Cell::Number(1.0)]]);

    let mixnet = Parameters::new(Topology::Mesh, 2, 0, 1).unwrap();
    let [first, second] = [(); 2].map(|()| {
        let outcome = super::run(&query, &graph, &population, &mixnet, Control::default()).unwrap();
        assert!(outcome.warning.unwrap().contains("garbage"));
        outcome.answer.rows[0][0].as_f64().unwrap()
    });
    assert!(first != second && first.abs() > 1e6 && second.abs() > 1e6);

    assert_eq!(colo(1, |_| {}), (true, 1));
}

#[test]
fn one_spoiled_entry_reveals_the_class_when_published_and_not_in_ours() {
    let keys = Keys::new(TABLE.len()).unwrap();
    for class in [0, 1] {
        let (builder, offer) = Builder::offer(&keys, &TABLE, 1).unwrap();
        let (chooser, request) = Chooser::request(&keys, 1, class, &offer).unwrap();
        let (minus_mask, mut reply) = builder.reply(&request).unwrap();
        reply[OPENING_LEN] ^= 1;
        let total = chooser.finish(&reply).unwrap_or(0).wrapping_add(minus_mask);
        // The builder tells the analyst its mask, which shows in the total only for class 1.
        assert_eq!(usize::from(total == minus_mask), class);
    }

    for class in [0, 1] {
        // After Y, the fold's rows and E come the ciphertexts of T[0] and of T[1] − T[0]. Changing
        // the second spoils T[1] alone.
        let entries = 32 + 1 + 48;
        let spoil = |response: &mut [u8]| response.copy_within(entries..entries + 48, entries + 48);
        assert_eq!(colo(class, |_| {}), (true, TABLE[class].into()));
        // Often enough to meet both values of the chooser's secret bit.
        for _ in 0..8 {
            assert_eq!(colo(class, spoil), (false, 0));
        }
    }
}

/// One edge of Colo. The builder may alter its message 2, and leaves without uploading. Gives the
/// chooser's verdict and the total.
fn colo(class: usize, alter: impl Fn(&mut [u8])) -> (bool, i64) {
    let count = LaneSet { lanes: 1, bound: 1, reads_edge: false };
    let shape = Shape::new(TABLE.len(), &[count], &[], 1).unwrap();
    let members = [(); 2].map(|()| KeyShares::generate(&shape));
    let shares = members.each_ref().map(KeyShares::public);
    let keys = colo_edge::Keys::sum(&shape, &shares).unwrap();
    let context = Context::new(&RUN, &shape, &keys, test_setup::key(shape.key_size())).unwrap();
    let start = |id, class, end| {
        let neighbours = &[Some(Neighbour { secret: EDGE_SECRET, end })];
        Choosing::start(
            &context,
            &[id; 32],
            &Inputs { classes: &[class], rows: &[], own: &[], contacts: 1, neighbours },
        )
    };
    let (chooser, to_builder) = start(0, class, End::First);
    let (builder, to_chooser) = start(1, 1, End::Second);
    let tables = [vec![Lane { selected: TABLE.map(|entry| entry == 1).into(), weight: 1 }]];
    let (chooser, _) = chooser.respond(&to_chooser, &tables);
    let (_, mut responses) = builder.respond(&to_builder, &tables);

    // The builder knows the link's key, so the seal is no obstacle to it.
    let link: [u8; 32] =
        Hasher::new("colo v1 edge link").bytes(RUN).bytes(EDGE_SECRET).number(0).finish();
    let key: [u8; 32] = Hasher::new("colo v1 edge seal key").bytes(link).number(2).finish();
    let key = LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, &key).unwrap());
    let nonce = || Nonce::assume_unique_for_key([0; 12]);
    let sealed = responses[0].as_mut().unwrap();
    let mut response = key.open_in_place(nonce(), Aad::empty(), sealed).unwrap().to_vec();
    alter(&mut response);
    key.seal_in_place_append_tag(nonce(), Aad::empty(), &mut response).unwrap();

    let (upload, accepted) = chooser.finish(&[Some(response)]);
    let sums = context.check_uploads(&[(&[0; 32], &upload)]).remove(0).unwrap();
    let binding = Binding { run: RUN, tally: [0; 32] };
    let answers = [0, 1].map(|member| members[member].answer(&binding, member, &sums));
    let answers = [0, 1].map(|member| (&shares[member], &answers[member][..]));
    let ranges = Noise::none(&shape, members.len()).lane_ranges(&shape);
    (accepted[0], totals(shape.layout(), &ranges, &binding, &answers, 1).unwrap()[0])
}
