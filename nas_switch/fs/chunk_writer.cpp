#include "nas_switch/fs/chunk_writer.hpp"

#include <algorithm>
#include <utility>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {
namespace {

bool is_zero(std::string_view bytes) {
  return bytes.empty() || (bytes[0] == 0 && bytes.substr(1) == bytes.substr(0, bytes.size() - 1));
}

}  // namespace

std::vector<Range> differing_runs(Bytes offset, const Slice& wanted, const Slice& present) {
  std::vector<Range> runs;
  if (wanted.view() == present.view()) return runs;
  for (auto at = 0_B; at < wanted.size();) {
    const auto into_block = Bytes((offset + at).count() % limits::block_size.count());
    const auto block = wanted.view().substr(at.count(), (limits::block_size - into_block).count());
    const auto other = present.view().substr(std::min(at, present.size()).count(), block.size());
    const auto end = at + Bytes(block.size());
    if (!block.starts_with(other) || !is_zero(block.substr(other.size()))) {
      if (runs.empty() || runs.back().end != offset + at) runs.push_back({offset + at, {}});
      runs.back().end = offset + end;
    }
    at = end;
  }
  return runs;
}

Async<> ChunkWriter::write(Bytes offset, Slice data, Stability stability) {
  if (data.empty()) co_return Result<>();
  const auto verifier =
      co_await write_fully(target_.files, target_.caller, {target_.file, offset, data, stability});
  if (!verifier) co_return server_failed(verifier.error());
  if (stability != Stability::unstable) co_return Result<>();
  // The first verifier is kept, so that the commit fails too after a restart.
  if (!verifier_) verifier_ = *verifier;
  if (*verifier_ != *verifier) co_return server_restarted();
  co_return Result<>();
}

Async<> ChunkWriter::write_sparse(Bytes offset, Slice data, Bytes blank_from) {
  const auto overwritten = std::min(data.size(), blank_from - std::min(blank_from, offset));
  CO_ENSURE(co_await write(offset, data.part(0_B, overwritten)));
  for (const auto run : differing_runs(offset + overwritten, data.part(overwritten), {}))
    CO_ENSURE(co_await write(run.begin, data.part(run.begin - offset, run.size())));
  co_return Result<>();
}

Async<> ChunkWriter::commit() {
  const auto committed = co_await target_.files.call(target_.caller, op::Commit{target_.file});
  if (!committed) co_return server_failed(committed.error());
  if (std::exchange(verifier_, {}).value_or(committed->verifier) != committed->verifier)
    co_return server_restarted();
  co_return Result<>();
}

Async<> ChunkWriter::resize(Bytes size) {
  const auto resized =
      co_await target_.files.call(target_.caller, op::SetAttributes{target_.file, {.size = size}});
  if (!resized) co_return server_failed(resized.error());
  co_return Result<>();
}

Async<Slice> ChunkWriter::read_back(Range range) {
  auto data = co_await read_fully(target_.files, target_.caller, {target_.file, range.begin, range.size()});
  if (!data) co_return server_failed(data.error());
  co_return data;
}

tl::unexpected<Error> ChunkWriter::server_failed(const Error& error) const {
  return fail(target_.translate_error ? target_.translate_error(error) : error);
}

tl::unexpected<Error> ChunkWriter::server_restarted() const {
  return fail(Errc::unavailable, target_.name + " has restarted");
}

}  // namespace nas
