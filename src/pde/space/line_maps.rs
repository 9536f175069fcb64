//! A map along one axis that differs from line to line, as it does between Fourier modes.

use super::axis_map::AxisMap;
use super::grid::{indices_of, point_at};

/// The lines along an axis, where the other axes hold Hartley modes. An even operator is the same in
/// the modes k and -k, which so are one class.
#[derive(Clone, Copy)]
pub struct Lines {
    pub shape: [usize; 3],
    pub axis: usize,
}

impl Lines {
    fn classes(self) -> [usize; 3] {
        [0, 1, 2].map(|other| {
            if other == self.axis {
                1
            } else {
                self.shape[other] / 2 + 1
            }
        })
    }

    pub fn class_count(self) -> usize {
        self.classes().iter().product()
    }

    pub fn class_of(self, indices: [usize; 3]) -> usize {
        let folded = |other: usize| {
            indices[other].min(self.shape[other] - indices[other]) * usize::from(other != self.axis)
        };
        point_at([0, 1, 2].map(folded), self.classes())
    }

    /// The node with this index along the line that stands for a class.
    pub fn node(self, class: usize, index: usize) -> usize {
        let mut indices = indices_of(class, self.classes());
        indices[self.axis] = index;
        point_at(indices, self.shape)
    }

    /// Applies the map of each class, in place. Each node has `width` floats.
    pub fn apply(self, maps: &[AxisMap], width: usize, values: &mut [f64]) {
        let (count, inner) = (
            self.shape[self.axis],
            self.shape[self.axis + 1..].iter().product::<usize>(),
        );
        let [mut line, mut mapped] = [(); 2].map(|()| vec![0.0; count * width]);
        for k in 0..values.len() / (count * width) {
            let first = k / inner * count * inner + k % inner;
            let (map, values) = (
                &maps[self.class_of(indices_of(first, self.shape))],
                &mut values[first * width..],
            );
            if inner == 1 {
                map.apply(&values[..count * width], width, &mut mapped);
                values[..count * width].copy_from_slice(&mapped);
                continue;
            }
            for part in 0..width {
                (0..count).for_each(|j| line[j * width + part] = values[j * inner * width + part]);
            }
            map.apply(&line, width, &mut mapped);
            for part in 0..width {
                (0..count)
                    .for_each(|j| values[j * inner * width + part] = mapped[j * width + part]);
            }
        }
    }
}
