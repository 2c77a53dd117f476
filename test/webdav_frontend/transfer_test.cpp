#include "webdav_frontend/transfer.hpp"

#include "test/memory/switch_fixture.hpp"

namespace nas::webdav {
namespace {

struct TransferFixture : test::SwitchFixture {
  TransferFixture() {
    for (int number = 0; Bytes(content.size()) < 20_MiB; ++number)
      content += std::string(99'991, char('a' + number % 26));
    real.backend("a").traits.max_transfer = 300_KiB;
    start();
    file = tree.write("/d/file", "");
  }

  Result<Bytes> fill() {
    return loop.run(fill_file(real, Caller::root(), file, [this] { return next_piece(); }, batches));
  }

  Async<Slice> next_piece() {
    const Slice piece(content.substr(given, (1_MiB).count()));
    given += piece.view().size();
    co_return piece;
  }

  std::string content;
  std::size_t given = 0;
  Handle file;
  Semaphore batches{2};
};

TEST_CASE_METHOD(TransferFixture, "an upload is whole and durable although the backend restarts") {
  const int fatal_write = GENERATE(3, 40, 70);
  int writes = 0;
  real.on_step = [&](const test::Step& step) {
    if (step.request == "Write" && step.done && ++writes == fatal_write) real.backend("a").restart();
    return test::Fault::none;
  };
  CHECK(fill() == Bytes(content.size()));
  real.on_step = nullptr;
  REQUIRE(writes >= fatal_write);
  real.backend("a").restart();
  CHECK((tree.read("/d/file") == content));
}

TEST_CASE_METHOD(TransferFixture, "an upload to a full backend fails") {
  real.backend("a").traits.capacity = 10_MiB;
  CHECK(failed_with(fill(), Errc::no_space));
}

TEST_CASE_METHOD(TransferFixture, "a range is read in order, and a file that is cut short is an error") {
  tree.write("/d/file", content);
  const auto read = [&](ByteRange range) -> Result<std::string> {
    RangeReader reader(loop.executor(), real, Caller::root(), file, range);
    std::string bytes;
    auto piece = loop.run(reader.next());
    for (; piece && !piece->empty(); piece = loop.run(reader.next())) bytes += piece->view();
    loop.run(reader.close());
    return piece.map([&](const Slice&) { return bytes; });
  };
  CHECK((read({5_B, 7_MiB + 3_B}) == content.substr(5, (7_MiB + 3_B).count())));
  CHECK(failed_with(read({15_MiB, 9_MiB}), Errc::stale));
}

}  // namespace
}  // namespace nas::webdav
