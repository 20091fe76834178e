"""The import-linter contract that keeps each package to the others' exported names."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """A module whose name begins with an underscore is imported only inside its own package."""

    def check(self, graph, verbose):
        trespasses = [
            f"{importer} imports {module}"
            for module in sorted(graph.modules)
            for package, _, name in [module.rpartition(".")]
            if name.startswith("_")
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(f"{package}.")
        ]
        return ContractCheck(kept=not trespasses, metadata={"trespasses": trespasses})

    def render_broken_contract(self, check):
        for trespass in check.metadata["trespasses"]:
            output.print_error(trespass)
