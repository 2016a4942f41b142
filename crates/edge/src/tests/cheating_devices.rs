use blstrs::{G1Affine, Scalar};
use colo_snark::codec::{G1_LEN, put_points};
use colo_snark::curve::G;
use colo_snark::test_setup::{of_order_three, outside_g2};

use super::*;
use crate::capsule::{Checking, Labelled};
use crate::cheats::{Cheat, select_anew};

const OWN: [i64; 4] = [9, 8, 6, 2];
const KNOWLEDGE: ProofError = ProofError::Fails("knowledge of a capsule");
const RANGE: ProofError = ProofError::Fails("a capsule's range");

#[test]
fn values_out_of_range_are_refused() {
    let federation = Federation::new(&small_shape());
    let check = |values: [i64; 4], own: [i64; 4]| {
        let offers = [federation.offer(0, &values), federation.offer(1, &[0; 4])];
        federation
            .context
            .check_upload(&DEVICE, &federation.upload(&[&offers[0], &offers[1]], &[0, 0], &own))
            .err()
    };
    assert_eq!(check([3, -3, 0, 2], OWN), None);
    // Too large; one bad entry of two; negative; both entries; and each lane alone within the bound.
    for values in
        [[6, -6, 0, 0], [0, 6, 0, 0], [0, -1, 0, 0], [-1, 2, 0, 0], [3, 0, 0, 0], [3, -3, 0, 3]]
    {
        assert_eq!(check(values, OWN), Some(RANGE), "{values:?}");
    }
    for own in [[10, 0, 0, 0], [-1, 0, 0, 0], [0, 9, 0, 0], [0, 0, 0, 3]] {
        assert_eq!(check([0; 4], own), Some(RANGE), "{own:?}");
    }
}

#[test]
fn an_offer_counts_once_in_its_own_slot_and_at_its_own_size() {
    let federation = Federation::new(&small_shape());
    let [first, second] = [0, 1].map(|slot| federation.offer(slot, &[0, 5, 0, 0]));
    let check = |device, offers: [&Capsule; 2]| {
        federation.context.check_upload(device, &federation.upload(&offers, &[1, 1], &OWN))
    };
    assert_eq!(federation.decrypt(&check(&DEVICE, [&first, &second]).unwrap())[0], 10);
    assert_eq!(check(&DEVICE, [&first, &first]), Err(KNOWLEDGE));
    assert_eq!(check(&DEVICE, [&second, &first]), Err(KNOWLEDGE));
    assert_eq!(check(&[9; 32], [&first, &second]), Err(KNOWLEDGE));

    let points = [first.ephemeral()].into_iter().chain(first.ciphertexts());
    let mut scaled = Vec::new();
    put_points(&mut scaled, &points.map(|point| point * Scalar::from(1000)).collect::<Vec<_>>());
    scaled.extend(&first.bytes[scaled.len()..]);
    assert_eq!(check(&DEVICE, [&read_capsule(&scaled, 4), &second]), Err(KNOWLEDGE));
}

#[test]
fn a_selection_must_be_a_bit_and_hold_nothing_else() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 5)], &[], 1).unwrap());
    let offer = federation.offer(0, &[0, 5]);
    let check = |x, extra| {
        let mut upload = federation.upload(&[&offer], &[0], &[0; 3]);
        select_anew(&federation.context.0, &DEVICE, &mut upload, &[&offer], x, extra);
        federation.context.check_upload(&DEVICE, &upload)
    };
    for x in [0, 1] {
        assert_eq!(federation.decrypt(&check(x, [0, 0]).unwrap())[0], 5 * x as i64);
    }
    for (x, extra) in [(2, [0, 0]), (1000, [0, 0]), (1, [1, 0]), (1, [0, 1])] {
        assert_eq!(check(x, extra), Err(ProofError::Fails("the selection")), "{x} {extra:?}");
    }
}

#[test]
fn no_field_of_an_upload_can_be_changed() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 5)], &[], 1).unwrap());
    let upload = federation.upload(&[&federation.offer(0, &[0, 5])], &[1], &[1, 0, 1]);
    let is_valid = |bytes: &[u8]| federation.context.check_upload(&DEVICE, bytes).is_ok();
    assert!(is_valid(&upload) && !is_valid(&upload[1..]));
    let mut replaced = 0;
    // Every field starts at such a place. A changed bit seldom leaves a point, so points are also swapped whole.
    for place in [0].into_iter().chain((1..upload.len()).step_by(16)) {
        let mut changed = upload.clone();
        changed[place] ^= 0x20;
        assert!(!is_valid(&changed), "byte {place}");
        let field = upload.get(place..place + G1_LEN).and_then(|field| field.try_into().ok());
        if field.is_some_and(|field| G1Affine::from_compressed(field).is_some().into()) {
            changed[place..place + G1_LEN].copy_from_slice(&G.base().to_compressed());
            assert!(!is_valid(&changed), "the point at {place}");
            replaced += 1;
        }
    }
    assert_eq!(replaced, 6 + 7 + 6);
}

/// Puts `offer` in place of the one that ends message 2.
fn replace_offer(response: &mut Vec<u8>, offer: Vec<u8>) {
    response.splice(response.len() - offer.len().., offer);
}

#[test]
fn a_bad_offer_costs_an_honest_chooser_that_slot_alone_whatever_its_class() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 100)], &[], 8).unwrap());
    let seal = |label: &[u8], values| federation.context.0.offers.seal(label, values, &mut rng());
    for (class, total) in [(0, 0), (1, 2 + 5 + 8)] {
        let (upload, heard) = federation.choose(class, |slot, link, request| {
            let mut response = federation.respond(link, request, &[lane(&[1], slot as u32 + 1)]);
            match slot {
                0 => response.fill(0xab),
                2 => *response.last_mut().unwrap() ^= 1,
                3 => replace_offer(&mut response, seal(&request.tag, &[0, 101])),
                5 => replace_offer(&mut response, seal(&[0; 32], &[0, 0])),
                6 => replace_offer(&mut response, seal(&request.tag, &[101, -101])),
                _ => (),
            }
            response
        });
        assert_eq!(heard, [false, true, false, false, true, false, false, true]);
        assert_eq!(federation.totals(&upload), [total, 8, 0, 3]);
    }
}

#[test]
fn no_byte_of_an_offer_can_change() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 5)], &[], 1).unwrap());
    let (prepared, offer) = (&federation.context.0, federation.offer(0, &[0, 5]).bytes);
    let is_valid = |bytes: &[u8]| {
        Capsule::from_bytes(bytes, 2).is_ok_and(|capsule| {
            let labelled = Labelled { label: &UPLOADER.tag(&RUN, 0), capsule: &capsule };
            let claim = prepared.offers.check(&[labelled], Checking::AFew).remove(0);
            claim.is_some_and(|claim| prepared.all_in_range(&[claim]))
        })
    };
    assert!(is_valid(&offer));
    for index in 0..offer.len() {
        // Bit 5 of a point's first byte is its sign, so the changed point still decodes. Bit 7 is
        // where flags are.
        for bit in [5, 7] {
            let mut changed = offer.clone();
            changed[index] ^= 1 << bit;
            assert!(!is_valid(&changed), "bit {bit} of byte {index}");
        }
    }
}

#[test]
fn a_range_proof_of_other_values_is_refused() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 5)], &[], 1).unwrap());
    let check = |values: [i64; 2]| {
        let offer = federation.context.0.offers.forge(&UPLOADER.tag(&RUN, 0), &values, &[0, 1], 3);
        federation.context.check_upload(&DEVICE, &federation.upload(&[&offer], &[1], &[0; 3])).err()
    };
    assert_eq!([[0, 1], [0, 1000]].map(check), [None, Some(RANGE)]);
}

#[test]
fn a_range_proof_for_a_larger_bound_is_refused_even_with_the_bound_smuggled_into_d() {
    let shape = |bound| Shape::new(CLASSES, &[set(1, bound)], &[], 1).unwrap();
    let federation = Federation::new(&shape(5));
    let strict = &*federation.context.0;
    let lenient =
        Context::new(&RUN, &shape(100), &strict.keys, strict.proving_key.clone()).unwrap();
    let label = &UPLOADER.tag(&RUN, 0);
    let capsule = &lenient.0.offers.capsule(label, &[0, 100]);
    let check = |offer| {
        federation.context.check_upload(&DEVICE, &federation.upload(&[offer], &[1], &[0; 3]))
    };
    assert_eq!(check(capsule), Err(RANGE));

    let [as_made, as_checked] = [&lenient.0.offers, &strict.offers].map(|scheme| {
        scheme.check(&[Labelled { label, capsule }], Checking::AFew).remove(0).unwrap()
    });
    assert!(strict.all_in_range(&[as_made]), "only the proof of knowledge stands in the way");
    let mut smuggled = capsule.bytes.clone();
    let d: &mut [u8; G1_LEN] = (&mut smuggled[3 * G1_LEN..4 * G1_LEN]).try_into().unwrap();
    *d = (as_made.input - as_checked.input + G1Affine::from_compressed(d).unwrap()).to_compressed();
    assert_eq!(check(&read_capsule(&smuggled, 2)), Err(KNOWLEDGE));
}

#[test]
fn a_spoiled_fold_row_is_only_another_table() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 9)], &[], 1).unwrap());
    for (class, total) in [(0, 9), (1, 0), (2, 0)] {
        let (upload, heard) = federation.choose(class, |_, link, request| {
            let mut response = federation.respond(link, request, &[lane(&[1], 9)]);
            // After Y come the rows, of which this flips those of classes 0 and 1.
            response[32] ^= 0b11;
            response
        });
        assert_eq!((heard, federation.totals(&upload)), (vec![true], vec![total, 1, 0, 1]));
    }
}

/// Servers that refused what a chooser accepts would let a builder knock out its neighbour.
#[test]
fn choosers_and_servers_alike_accept_the_identity_and_repeats() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 9)], &[], 2).unwrap());
    for r in [0, 3] {
        let (upload, heard) = federation.choose(1, |_, _, request| {
            let offer = federation.context.0.offers.forge(&request.tag, &[0, 0], &[0, 0], r);
            // Y is the identity too.
            [vec![0; 33], offer.bytes].concat()
        });
        assert_eq!((heard, federation.totals(&upload)), (vec![true; 2], vec![0, 2, 0, 2]));
    }
}

#[test]
fn a_message_counts_only_on_its_own_link_and_run_and_under_its_own_number() {
    use MessageNumber::{Request as One, Response as Two};
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 1)], &[], 1).unwrap());
    let tables = [vec![lane(&[0], 1)]];
    let link = |run, chooser| Link::new(&[0; 32], &run, chooser);
    let is_answered = |link: Link, number, bytes: &[u8]| {
        let sealed = link.seal(number, bytes.to_vec());
        federation.start(0).0.respond(&[Some(sealed)], &tables).1[0].is_some()
    };
    let request = vectors::REQUEST;
    assert!(is_answered(link(RUN, End::Second), One, request));
    assert!(!is_answered(link(RUN, End::First), One, request));
    // As when a server shows the neighbour another key.
    assert!(!is_answered(link([2; 32], End::Second), One, request));
    assert!(!is_answered(link(RUN, End::Second), Two, request));
    assert!(!is_answered(link(RUN, End::Second), One, &request[1..]));
    assert!(!is_answered(link(RUN, End::Second), One, &[0xff; 64]));

    let is_heard = |link: Link, number| {
        let opening = federation.start(0).0.respond(&[None], &tables).0;
        let response = federation.respond(&link, &opening.slots[0].request, &tables[0]);
        opening.finish(&[Some(link.seal(number, response))]).1[0]
    };
    assert!(is_heard(link(RUN, End::First), Two));
    assert!(!is_heard(link(RUN, End::Second), Two));
    assert!(!is_heard(link([2; 32], End::First), Two));
    assert!(!is_heard(link(RUN, End::First), One));
}

#[test]
fn every_cheat_of_the_simulation_fails_at_its_own_check() {
    let shape = small_shape().routed(vec![colo_primitives::Route { lanes: 0..2, rows: 2 }]);
    let federation = Federation::new(&shape.unwrap());
    let (context, table) = (&federation.context, vec![lane(&[0, 1, 2], 3), lane(&[0], 2)]);
    let start = |device, end| {
        let inputs = Inputs {
            classes: &[0],
            rows: &[1],
            own: &[0],
            contacts: 1,
            neighbours: &[neighbour(1, end), None],
        };
        Choosing::start(context, device, &inputs)
    };
    for cheat in Cheat::ALL {
        let ((cheater, asked), (honest, requests)) =
            (start(&DEVICE, End::First), start(&[9; 32], End::Second));
        let (honest, responses) = honest.respond(&asked, &[table.clone(), Vec::new()]);
        // A cheater sleeps between its steps, as any device does.
        let cheater = Choosing::from_bytes(context, &cheater.into_bytes()).unwrap();
        let (cheater, offers) = cheat.respond(cheater, &requests);
        assert_eq!(honest.finish(&offers).1, [false; 2], "{cheat:?}");

        let cheater = Opening::from_bytes(context, &cheater.into_bytes()).unwrap();
        let verdict = context.check_upload(&DEVICE, &cheat.finish(cheater, &responses));
        let expected = match cheat {
            Cheat::RandomBytes => {
                assert!(matches!(verdict, Err(ProofError::Malformed(_))));
                continue;
            }
            Cheat::TwoUploads => {
                assert_eq!(federation.decrypt(&verdict.unwrap()), [0; 8]);
                continue;
            }
            Cheat::ScaledOffer | Cheat::MovedOffer | Cheat::OfferUsedTwice => KNOWLEDGE,
            Cheat::OfferOutOfRange | Cheat::OneBadEntry | Cheat::OwnValueOutOfRange => RANGE,
            Cheat::SelectionNotABit => ProofError::Fails("the selection"),
            Cheat::TwoRows | Cheat::ScaledRow | Cheat::MovedValue | Cheat::AnothersSum => {
                ProofError::Fails("a routing")
            }
        };
        assert_eq!(verdict, Err(expected), "{cheat:?}");
    }
}

#[test]
fn a_point_outside_the_group_costs_its_own_upload_and_no_other() {
    let federation = Federation::new(&small_shape());
    let good = federation.context.idle_upload(&DEVICE);
    let (in_g1, in_g2) =
        (1 + SEED.len() + G1_LEN, 1 + SEED.len() + (small_shape().pair_lanes() * 2 + 3) * G1_LEN);
    let point = G1Affine::from_compressed(good[in_g1..][..G1_LEN].try_into().unwrap()).unwrap();
    let outside = blstrs::G1Projective::from(point) + of_order_three();
    for (field, offset, point) in [
        ("G1 point", in_g1, &outside.to_compressed()[..]),
        ("G2 point", in_g2, &outside_g2().to_compressed()),
    ] {
        let mut bad = good.clone();
        bad[offset..][..point.len()].copy_from_slice(point);
        // Few points are checked one by one, and many together.
        for count in [2, 16] {
            let mut page = vec![(&DEVICE, &good[..]); count];
            page[1].1 = &bad;
            let mut verdicts = federation.context.check_uploads(&page);
            let field = DecodeError::Field { what: "the upload", field, offset };
            assert_eq!(verdicts.remove(1), Err(field.into()));
            assert!(verdicts.iter().all(Result::is_ok));
        }
    }
}

#[test]
fn among_many_uploads_each_bad_one_is_found_although_their_errors_would_cancel() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 5)], &[], 1).unwrap());
    let upload =
        |values: [i64; 2]| federation.upload(&[&federation.offer(0, &values)], &[1], &[0; 3]);
    let mut uploads = Vec::from_iter((0..20).map(|_| upload([0, 5])));
    // No challenge hashes `z`, which ends an upload.
    for (place, change) in [(3, Scalar::from(1)), (4, -Scalar::from(1))] {
        let z = uploads[place].last_chunk_mut().unwrap();
        *z = (Scalar::from_bytes_le(z).unwrap() + change).to_bytes_le();
    }
    (uploads[0], uploads[9], uploads[19]) = (Vec::new(), upload([0, 6]), upload([0, -1]));
    let verdicts = federation
        .context
        .check_uploads(&Vec::from_iter(uploads.iter().map(|bytes| (&DEVICE, &bytes[..]))));
    for (place, verdict) in verdicts.into_iter().enumerate() {
        match place {
            0 => assert!(matches!(verdict, Err(ProofError::Malformed(_)))),
            3 | 4 => assert_eq!(verdict, Err(ProofError::Fails("the selection"))),
            9 | 19 => assert_eq!(verdict, Err(RANGE)),
            _ => assert_eq!(federation.decrypt(&verdict.unwrap())[0], 5),
        }
    }
}

#[test]
fn coverage_must_be_that_of_a_possible_device() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 1)], &[], 2).unwrap());
    let offers = [0, 1].map(|slot| federation.offer(slot, &[0, 0]));
    let verdict = |held_cut_heard: [i64; 3]| {
        let upload = federation.upload(&[&offers[0], &offers[1]], &[0, 0], &held_cut_heard);
        federation.context.check_upload(&DEVICE, &upload).map(drop)
    };
    assert_eq!([[0, 0, 0], [8, 6, 2], [8, 8, 0]].map(verdict), [const { Ok(()) }; 3]);
    for impossible in [[9, 6, 2], [-1, 0, 0], [3, -1, 2], [3, 1, -1], [3, 2, 2], [0, 0, 1]] {
        assert_eq!(verdict(impossible), Err(RANGE), "{impossible:?}");
    }
}
