model: null      # a run folder, a stored model or an ARPA file
text: null       # the text to score
json: false      # true: print only one JSON object
verbatim: null   # for an ARPA file on its own; a stored model knows
encoding: null
device: auto
