use blstrs::{G1Affine, Scalar};

use super::super::cheats::{Cheat, Cheater, select_anew};
use super::super::offer::{Request, Response};
use super::*;
use crate::codec::{G1_LEN, put_points};
use crate::curve::G;
use crate::link::{Link, MessageNumber};
use crate::public_curve::tests::{of_order_three, outside_g2};

const OWN: [i64; 3] = [9, 8, 2];
const KNOWLEDGE: ProofError = ProofError::Fails("knowledge of a capsule");
const RANGE: ProofError = ProofError::Fails("a capsule's range");

#[test]
fn values_out_of_range_are_refused() {
    let federation = Federation::new(&small_shape());
    let check = |values: [i64; 4], own: [i64; 3]| {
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
    for own in [[10, 0, 0], [-1, 0, 0], [0, 9, 0], [0, 0, 3]] {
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
        let mut upload = federation.upload(&[&offer], &[0], &[0, 0]);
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
    let upload = federation.upload(&[&federation.offer(0, &[0, 5])], &[1], &[1, 1]);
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
    assert_eq!(replaced, 2 * 6 + 6);
}

#[test]
fn a_bad_offer_costs_an_honest_chooser_that_slot_alone() {
    let federation = Federation::new(&small_shape());
    let tables = &*federation.context.0;
    let replace = |response: &mut Vec<u8>, offer: Vec<u8>| {
        drop(response.splice(response.len() - offer.len().., offer))
    };
    type Change<'a> = &'a dyn Fn(&mut Vec<u8>, &Request);
    let cheats: [Change; 4] = [
        &|response, _| response.fill(0xab),
        &|response, _| *response.last_mut().unwrap() ^= 1,
        &|response, _| replace(response, tables.offers.seal(&[0; 32], &[0; 4], &mut rng())),
        &|response, request| {
            replace(response, tables.offers.seal(&request.tag, &[0, 6, 0, 0], &mut rng()))
        },
    ];
    for cheat in cheats {
        let neighbours = [0, 1].map(|secret| neighbour(secret, End::First));
        let inputs = Inputs { class: 1, own: &[0], contacts: 2, neighbours: &neighbours };
        let (choosing, requests) = Choosing::start(&federation.context, &DEVICE, &inputs);
        let table = vec![lane(&[1], 3), lane(&[0], 2)];
        let respond = |slot: usize| {
            let link = Link::new(&[slot as u8; 32], &RUN, End::First);
            let request = link.open(
                MessageNumber::Request,
                requests[slot].as_ref().unwrap(),
                Shape::REQUEST_LEN,
            );
            let request = Request::parse(&request.unwrap()).unwrap();
            let mut response = request.answer(tables, &link, &table, &mut rng());
            assert!(Response::parse(federation.shape(), &response).is_ok());
            if slot == 0 {
                cheat(&mut response, &request);
            }
            Some(link.seal(MessageNumber::Response, response))
        };
        let opening = choosing.respond(&[None, None], &[table.clone(), table.clone()]).0;
        let (upload, heard) = opening.finish(&[0, 1].map(respond));
        assert_eq!(heard, [false, true]);
        assert_eq!(
            federation.decrypt(&federation.context.check_upload(&DEVICE, &upload).unwrap()),
            [3, 0, 0, 2, 1]
        );
    }
}

#[test]
fn every_cheat_of_the_simulation_fails_at_its_own_check() {
    let federation = Federation::new(&small_shape());
    let table = vec![lane(&[0, 1, 2], 3), lane(&[0], 2)];
    for cheat in Cheat::ALL {
        let ends = |end| [neighbour(1, end), None];
        let (cheater, asked) =
            Cheater::start(cheat, &federation.context, &DEVICE, &ends(End::First));
        let inputs = Inputs { class: 0, own: &[0], contacts: 1, neighbours: &ends(End::Second) };
        let (honest, requests) = Choosing::start(&federation.context, &[9; 32], &inputs);
        let (honest, responses) = honest.respond(&asked, &[table.clone(), Vec::new()]);
        assert_eq!(honest.finish(&cheater.respond(&requests)).1, [false; 2], "{cheat:?}");

        let uploads = cheater.finish(&responses);
        let page: Vec<_> = uploads.iter().map(|upload| (&DEVICE, &upload[..])).collect();
        let verdicts = federation.context.check_uploads(&page);
        let expected = match cheat {
            Cheat::RandomBytes => {
                assert!(matches!(verdicts[..], [Err(ProofError::Malformed(_))]));
                continue;
            }
            Cheat::TwoUploads => {
                assert!(matches!(&verdicts[..], [Ok(first), Ok(second)] if first != second));
                continue;
            }
            Cheat::ScaledOffer | Cheat::MovedOffer | Cheat::OfferUsedTwice => KNOWLEDGE,
            Cheat::OfferOutOfRange | Cheat::OneBadEntry | Cheat::OwnValueOutOfRange => RANGE,
            Cheat::SelectionNotABit => ProofError::Fails("the selection"),
        };
        assert_eq!(verdicts, [Err(expected)], "{cheat:?}");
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
            let field = crate::DecodeError::Field { what: "the upload", field, offset };
            assert_eq!(verdicts.remove(1), Err(field.into()));
            assert!(verdicts.iter().all(Result::is_ok));
        }
    }
}
