"""Every public function explains itself with an example, which pytest runs as a doctest."""

import doctest
import inspect

import qkred


def test_every_public_function_has_a_description_and_an_example_that_is_run():
    public = {name: getattr(qkred, name) for name in qkred.__all__}
    # Unwrapping finds the functions behind `cache`, and leaves out the help that `takes` generates.
    functions = {name: inspect.unwrap(value) for name, value in public.items() if callable(value)}
    functions = {name: value for name, value in functions.items() if not inspect.isclass(value)}
    assert {"certify", "distinct_words", "reduction_bound"} <= functions.keys()

    def is_documented(name):
        text = inspect.getdoc(functions[name]) or ""
        run = [each for each in doctest.DocTestParser().get_examples(text) if not each.options.get(doctest.SKIP)]
        calls_it = any(f"{name}(" in each.source for each in run)
        return text.partition(">>>")[0].strip() and calls_it and any(each.want for each in run)

    assert [name for name in functions if not is_documented(name)] == []
