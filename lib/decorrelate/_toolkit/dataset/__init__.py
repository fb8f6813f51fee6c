"""A `Dataset`: a user's measurement, arranged and checked, and then fitted or inverted.

``read``               makes one from files
``dataset``            the class, which takes these steps in turn:
``in_memory``          arrays become what the readers of files return
``error_bars``         the covariance, from realisations or from correlations and errors
``arrangement``        the bins are sorted into blocks, and selected
``input_warnings``     whatever looks wrong draws a warning
``model``              a model is laid over the bins
``fitting``            the work of `Dataset.fit`, which ends in ``fit_result``
``precision_result``   what `Dataset.precision` returns
"""
