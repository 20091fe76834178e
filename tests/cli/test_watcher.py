from faultspan.simulate import Fault, record, save
from faultspan_cli._watcher import Watcher
from support.faults import world_of

FILES = {
    name: content
    for name, content in record(world_of("Coast"), Fault("Coast", "s1", 20)).items()
    if "Harbour" in name
}
CFG, DAT = sorted(FILES)


class BenchClient:
    def __init__(self, bench):
        self.bench = bench

    def call(self, method, path, files=None, params=None, json=None):
        return (
            self.bench.send(path, dict(file for _, file in files))
            if files
            else self.bench.call(method, path, json=json)
        )


def test_a_half_written_file_is_waited_for_and_a_restart_sends_nothing_again(bench, tmp_path):
    folder = save({CFG: FILES[CFG], DAT: FILES[DAT][:1000], "x.part": b"..."}, tmp_path / "drop")
    watcher = Watcher(folder, BenchClient(bench), settle_s=5)
    assert [watcher.look(now_s).files for now_s in (0, 6, 60)] == [0, 0, 0]
    save(FILES, folder)
    assert [watcher.look(now_s).files for now_s in (61, 63, 67, 99)] == [0, 0, 2, 0]
    restarted = Watcher(folder, BenchClient(bench), settle_s=5)
    assert [(sent.files, sent.skipped) for sent in map(restarted.look, (0, 6))] == [(0, 0), (0, 2)]


def test_a_file_that_stays_cut_short_is_sent_in_the_end(bench, tmp_path):
    watcher = Watcher(
        save({CFG: FILES[CFG], DAT: FILES[DAT][:1000]}, tmp_path / "drop"),
        BenchClient(bench),
        settle_s=5,
    )
    assert [watcher.look(now_s).files for now_s in (0, 6, 130)] == [0, 0, 2]
