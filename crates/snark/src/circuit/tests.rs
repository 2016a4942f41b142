use ark_bls12_381::Fr;
use ark_relations::gr1cs::{ConstraintSynthesizer, ConstraintSystem, R1CS_PREDICATE_LABEL};
use colo_primitives::limits::MAX_WEIGHT;

use super::*;

#[test]
fn the_circuit_holds_exactly_within_the_bound() {
    for bound in [0, 1, 1000, MAX_WEIGHT] {
        let w = i64::from(bound);
        for difference in [-w - (1 << 25), -w - 1, -w, 0, w, w + 1, w + (1 << 25)] {
            let system = ConstraintSystem::new_ref();
            let circuit = RangeCircuit::assigned(Fr::from(7), vec![(1, 1), (bound, difference)]);
            circuit.generate_constraints(system.clone()).unwrap();
            assert_eq!(system.is_satisfied().unwrap(), difference.abs() <= w);
        }
    }
}

/// A 2 in place of the next bit's 1 leaves the sum right, so only `b·b = b` can refuse it.
#[test]
fn a_bit_of_2_does_not_satisfy_the_circuit() {
    for (side, sign) in [(0, 1), (1, -1)] {
        for position in 0..RANGE_BITS {
            // W ± Δ is 2·2^position on this side, and 0 on the other.
            let lane = (1 << position, sign << position);
            let system = ConstraintSystem::new_ref();
            let circuit = RangeCircuit::assigned(Fr::from(7), vec![lane]);
            circuit.generate_constraints(system.clone()).unwrap();
            system.finalize();

            let bit = CircuitLayout::bit(0, side, position);
            let mut bits = vec![Fr::from(0); 2 * RANGE_BITS];
            bits[bit] = Fr::from(2);
            let values = [system.instance_assignment().unwrap(), bits].concat();
            let matrices = &system.to_matrices().unwrap()[R1CS_PREDICATE_LABEL];
            let unsatisfied = (0..system.num_constraints()).filter(|&row| {
                let [a, b, c]: [Fr; 3] = [0, 1, 2].map(|matrix| {
                    matrices[matrix][row].iter().map(|&(factor, at)| factor * values[at]).sum()
                });
                a * b != c
            });
            assert_eq!(unsatisfied.collect::<Vec<_>>(), [CircuitLayout::bit_row(bit)]);
        }
    }
}

#[test]
fn the_layout_is_the_circuits_at_64_points_a_lane() {
    for lanes in KEY_SIZES {
        let (system, layout) = (ConstraintSystem::new_ref(), CircuitLayout { lanes });
        RangeCircuit::blank(lanes).generate_constraints(system.clone()).unwrap();
        assert_eq!(system.num_instance_variables(), layout.inputs());
        assert_eq!(system.num_witness_variables(), layout.bits());
        assert_eq!(system.num_constraints(), layout.input_row(0));
        assert_eq!(layout.domain_size(), 64 * lanes);
    }
}
