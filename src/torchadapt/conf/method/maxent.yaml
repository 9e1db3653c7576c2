name: maxent
# joint: the hierarchical prior; pooled: one model for all text; interpolated: a model for each source, mixed;
# interpolated_shared: the same, each with the features of all text, as in the paper
domains: joint
parents: null  # the hierarchy, as {child: parent or [parents]}; null: every source hangs from `global`
classes: null  # numbers of classes per level, such as [150,1000,5000], or a file of classes
class_history: false  # true: features on the classes of the history too (Model M)
variance: null  # a number, one per order, or {node: either}; null: good defaults. Tuning starts from them.
l1: null  # the weight of the L1 term; 0: the paper's objective; null: good defaults
tune: true  # search the variances and L1 weights on dev
search_rounds: 6
iterations: 40  # at most, besides those of the search
tolerance: 0.0002  # stop when a step gains fewer nats a token
