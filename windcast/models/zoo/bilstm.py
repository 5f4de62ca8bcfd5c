"""LSTMs that read the look-back, and then the horizon's weather, in both directions.

Source: Schuster and Paliwal (1997), Bidirectional recurrent neural networks, IEEE Transactions on Signal
Processing 45(11), 2673-2681.
"""

from windcast.models.networks.layers import Recurrent


class BiLSTM(Recurrent):
    both_ways = True


MODEL = BiLSTM
