//! Whole ceremonies through the public API, with fresh secrets and the real circuit.

use ark_bls12_381::{Bls12_381, Fr};
use ark_groth16::{Groth16, ProvingKey, prepare_verifying_key};
use ark_relations::gr1cs::{ConstraintSynthesizer, ConstraintSystem, R1CS_PREDICATE_LABEL};
use ark_serialize::CanonicalDeserialize;

use crate::ceremony::{Ceremony, Setup, SetupError};
use crate::circuit::RangeCircuit;

#[test]
fn members_and_a_replay_agree_on_keys_that_the_stock_prover_can_use() {
    let setup = Setup::new([7; 32], vec![[1; 32], [2; 32], [3; 32]], &[2, 1]).unwrap();
    let mut members = [(); 3].map(|()| Ceremony::new(setup.clone()));
    let mut transcript = Vec::new();
    while let Some(step) = members[0].next_step() {
        assert_eq!(members[0].keys(), None);
        let author = members[0].author(step);
        let contribution = members[author].contribute();
        assert_eq!(contribution.len(), members[0].contribution_len(step));
        for other in (0..3).filter(|&other| other != author) {
            members[other].apply(&contribution).unwrap();
        }
        transcript.push(contribution);
    }
    assert_eq!(transcript.len(), 6);
    let mut replay = Ceremony::new(setup);
    transcript.iter().for_each(|contribution| replay.apply(contribution).unwrap());
    let keys = replay.keys().unwrap();
    for member in &members {
        assert!(member.head() == replay.head() && member.keys().unwrap() == keys);
    }

    assert_eq!(keys.iter().map(|(size, _)| *size).collect::<Vec<_>>(), [1, 2]);
    for (lanes, bytes) in keys {
        let key = ProvingKey::<Bls12_381>::deserialize_compressed(&bytes[..]).unwrap();
        let system = ConstraintSystem::new_ref();
        RangeCircuit::blank(lanes).generate_constraints(system.clone()).unwrap();
        system.finalize();

        // W = 1000 and Δ = −300 in every lane.
        let mut inputs = [vec![42], [1000, -300].repeat(lanes)].concat();
        let bits = [700, 1300].map(|value| (0..25).map(|bit| value >> bit & 1).collect::<Vec<_>>());
        let assignment = [vec![1], inputs.clone(), bits.concat().repeat(lanes)].concat();
        let field = |values: &[i64]| values.iter().map(|&each| Fr::from(each)).collect::<Vec<_>>();
        let proof = Groth16::<Bls12_381>::create_proof_with_reduction_and_matrices(
            &key,
            Fr::from(11),
            Fr::from(12),
            &system.to_matrices().unwrap()[R1CS_PREDICATE_LABEL],
            system.num_instance_variables(),
            system.num_constraints(),
            &field(&assignment),
        );
        let (proof, key) = (proof.unwrap(), prepare_verifying_key(&key.vk));
        assert!(Groth16::<Bls12_381>::verify_proof(&key, &proof, &field(&inputs)).unwrap());
        inputs[2] += 1;
        assert!(!Groth16::<Bls12_381>::verify_proof(&key, &proof, &field(&inputs)).unwrap());
    }
}

#[test]
fn two_contributions_to_one_step_differ() {
    let setup = Setup::new([0; 32], vec![[1; 32], [2; 32]], &[1]).unwrap();
    let [first, second] = [(); 2].map(|()| Ceremony::new(setup.clone()).contribute());
    assert_ne!(first[..200], second[..200]);
}

#[test]
fn a_bad_setup_names_its_cause() {
    let error = |members: &[u8], sizes: &[usize]| {
        Setup::new([0; 32], members.iter().map(|&byte| [byte; 32]).collect(), sizes).err()
    };
    assert_eq!(error(&[], &[1]), Some(SetupError::NoMembers));
    assert_eq!(error(&[1, 2, 1], &[1]), Some(SetupError::RepeatedMember(0, 2)));
    assert_eq!(error(&[1], &[]), Some(SetupError::NoSizes));
    for size in [0, 3, 256, usize::MAX] {
        assert_eq!(error(&[1], &[1, size]), Some(SetupError::Size(size)));
    }
}
