//! The circuit's sizes, and the places of its variables and rows.

/// The numbers of lanes that there is a key for.
pub const KEY_SIZES: [usize; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// `W + Δ` and `W − Δ` must each fit in this many bits.
pub const RANGE_BITS: usize = 25;

/// Where arkworks puts the variables and rows of the circuit for some number of lanes.
#[derive(Clone, Copy)]
pub(crate) struct CircuitLayout {
    pub(crate) lanes: usize,
}

impl CircuitLayout {
    pub(crate) const CONSTANT: usize = 0;
    pub(crate) const BLINDER: usize = 1;

    /// The input `W` of a lane.
    pub(crate) fn bound(lane: usize) -> usize {
        2 + 2 * lane
    }

    /// The input `Δ` of a lane.
    pub(crate) fn difference(lane: usize) -> usize {
        3 + 2 * lane
    }

    /// The witness bit at `position` of `W + Δ` (side 0) or `W − Δ` (side 1).
    pub(crate) fn bit(lane: usize, side: usize, position: usize) -> usize {
        (2 * lane + side) * RANGE_BITS + position
    }

    /// The row that makes a witness bit a bit. Each range has one more row, for its sum.
    pub(crate) fn bit_row(bit: usize) -> usize {
        bit + bit / RANGE_BITS
    }

    /// The extra row that arkworks gives each input, after the circuit's own.
    pub(crate) fn input_row(self, input: usize) -> usize {
        Self::bit_row(self.bits()) + input
    }

    pub(crate) fn inputs(self) -> usize {
        Self::bound(self.lanes)
    }

    pub(crate) fn bits(self) -> usize {
        Self::bit(self.lanes, 0, 0)
    }

    pub(crate) fn domain_size(self) -> usize {
        self.input_row(self.inputs()).next_power_of_two()
    }
}
