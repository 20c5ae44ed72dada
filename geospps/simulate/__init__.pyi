from .field import gaussian_field as gaussian_field
from .preferential import preferential_sample as preferential_sample
from .processes import lgcp as lgcp
from .processes import poisson as poisson
from .processes import thomas as thomas
