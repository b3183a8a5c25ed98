//! Stores a matrix or a vector as its shape and its [`floats`](super::floats), for `#[serde(with)]`.

use nalgebra::{Dim, Dyn, Matrix, VecStorage};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

type Owned<Columns> = Matrix<f64, Dyn, Columns, VecStorage<f64, Dyn, Columns>>;

#[derive(Serialize, Deserialize)]
struct Stored(usize, usize, #[serde(with = "super::floats")] Vec<f64>);

pub fn serialize<C: Dim, S: Serializer>(matrix: &Owned<C>, file: S) -> Result<S::Ok, S::Error> {
    Stored(matrix.nrows(), matrix.ncols(), matrix.data.as_vec().clone()).serialize(file)
}

pub fn deserialize<'de, C: Dim, D: Deserializer<'de>>(file: D) -> Result<Owned<C>, D::Error> {
    let Stored(rows, columns, entries) = Stored::deserialize(file)?;
    if rows.checked_mul(columns) != Some(entries.len())
        || C::try_to_usize().is_some_and(|fixed| fixed != columns)
    {
        return Err(D::Error::custom("a matrix does not fit its shape"));
    }
    let storage = VecStorage::new(Dyn(rows), C::from_usize(columns), entries);
    Ok(Matrix::from_data(storage))
}
