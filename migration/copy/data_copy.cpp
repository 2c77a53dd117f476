#include "migration/copy/data_copy.hpp"

#include <fmt/format.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/home/remote_backends.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

bool is_zero(std::string_view bytes) {
  return bytes.empty() || (bytes[0] == 0 && bytes.substr(1) == bytes.substr(0, bytes.size() - 1));
}

// The runs of blocks in which `wanted` differs from `present`, which goes on with zeros. Both start at
// `offset`.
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

}  // namespace

DataCopy::DataCopy(Transfer& transfer, Node& node, const Attributes& source)
    : transfer_(transfer), node_(node), size_(source.size), sparse_(source.used < source.size) {}

Async<> DataCopy::copy(ContentsDue* due) {
  if (const auto keep = std::min(due->truncated_to, size_); keep < node_.copy_size)
    CO_ENSURE(co_await resize(keep));
  if (due->uncommitted) CO_ENSURE(co_await commit());
  blank_from_ = node_.copy_size;
  auto ranges = due->to_copy;
  ranges.add({blank_from_, size_});
  CO_ENSURE(co_await run(SharedGuard::copy, std::move(ranges)));
  if (node_.copy_size != size_) CO_ENSURE(co_await resize(size_));
  changed_.add(due->to_verify);
  *due = {.to_verify = std::move(changed_)};
  co_return Result<>();
}

Async<> DataCopy::verify(ContentsDue* due) {
  blank_from_ = Bytes::max();
  CO_ENSURE(co_await run(SharedGuard::verify, due->to_verify));
  due->to_verify = std::move(changed_);
  co_return Result<>();
}

Async<std::vector<Range>> DataCopy::compare() {
  blank_from_ = Bytes::max();
  RangeSet all;
  all.add(whole_file);
  CO_ENSURE(co_await run(SharedGuard::compare, std::move(all)));
  co_return std::move(differences_);
}

Async<> DataCopy::run(SharedGuard pass, RangeSet ranges) {
  pass_ = pass;
  changed_ = {};
  left_ = std::move(ranges);
  left_.remove({size_, Bytes::max()});
  is_small_ = left_.size() <= limits::small_chunk;
  const auto chunks = left_.size().count() / limits::max_transfer.count() + left_.pieces();
  const auto workers = std::min<std::size_t>(chunks, limits::chunks_in_flight_per_file);
  CO_ENSURE(co_await for_each_index(workers, workers, [this](std::size_t) { return work(); }));
  if (verifier_) CO_ENSURE(co_await commit());
  co_return Result<>();
}

Async<> DataCopy::work() {
  while (!left_.empty()) {
    const auto chunk = left_.take_front(limits::max_transfer);
    auto done = transfer_.interrupted->check();
    if (done) done = co_await process(chunk);
    if (!done) {
      left_ = {};
      co_return done;
    }
    transfer_.progress.bytes_done += chunk.size();
  }
  co_return Result<>();
}

Async<> DataCopy::process(Range chunk) {
  if (sparse_) {
    CO_TRY(const bool skipped, co_await is_hole_in_both(chunk));
    if (skipped) co_return Result<>();
  }
  Semaphore::Permit permit;
  if (chunk.size() > limits::small_chunk) permit = co_await transfer_.chunks.acquire();
  CO_TRY(const auto wanted, co_await read_fully(transfer_.source.files(), Caller::background(),
                                                {node_.source, chunk.begin, chunk.size()}));
  if (pass_ == SharedGuard::copy) changed_.add(chunk);
  if (pass_ == SharedGuard::copy && !sparse_) co_return co_await write(chunk.begin, wanted);

  if (chunk.begin < blank_from_ && !transfer_.target.is_here()) {
    const auto sum =
        co_await checksum_at_home(transfer_.peers, transfer_.target, {node_.copy, chunk.begin, chunk.size()});
    if (!sum) co_return transfer_.target_failed(sum.error());
    if (*sum == hash_bytes(wanted.view())) co_return Result<>();
  }
  Result<Slice> present;
  if (chunk.begin < blank_from_) {
    present = co_await read_fully(transfer_.target.files(), Caller::background(),
                                  {node_.copy, chunk.begin, chunk.size()});
  }
  if (!present) co_return transfer_.target_failed(present.error());
  for (const auto run : differing_runs(chunk.begin, wanted, *present)) {
    if (pass_ == SharedGuard::compare) {
      differences_.push_back(run);
      continue;
    }
    changed_.add(run);
    CO_ENSURE(co_await write(run.begin, wanted.part(run.begin - chunk.begin, run.size())));
  }
  co_return Result<>();
}

// Also takes the rest of such a hole out of what is left.
Async<bool> DataCopy::is_hole_in_both(Range chunk) {
  CO_TRY(auto data, co_await transfer_.source.call(op::FindData{node_.source, chunk.begin}));
  if (data >= chunk.end && chunk.begin < blank_from_) {
    const auto copied = co_await transfer_.target.call(op::FindData{node_.copy, chunk.begin});
    if (!copied) co_return transfer_.target_failed(copied.error());
    data = std::min(data, *copied);
  }
  if (data < chunk.end) co_return false;
  const auto before = left_.size();
  left_.remove({chunk.begin, data});
  transfer_.progress.bytes_done += before - left_.size();
  co_return true;
}

Async<> DataCopy::write(Bytes offset, Slice data) {
  if (data.empty()) co_return Result<>();
  if (auto* bandwidth = transfer_.bandwidth; bandwidth != nullptr && bandwidth->bytes_per_second) {
    const Duration cost(data.size().count() * std::nano::den / bandwidth->bytes_per_second->count());
    const auto waited =
        co_await transfer_.interrupted->pause(bandwidth->link.book(transfer_.clock.instant(), cost));
    if (!waited) bandwidth->link.refund(cost);
    CO_ENSURE(waited);
  }
  const bool stable = !transfer_.target.is_here() && is_small_;
  const auto verifier =
      co_await write_fully(transfer_.target.files(), Caller::background(),
                           {node_.copy, offset, data, stable ? Stability::file : Stability::unstable});
  if (!verifier) co_return transfer_.target_failed(verifier.error());
  node_.copy_size = std::max(node_.copy_size, offset + data.size());
  transfer_.progress.bytes_sent += data.size();
  if (stable || std::exchange(verifier_, *verifier).value_or(*verifier) == *verifier) co_return Result<>();
  co_return fail(Errc::unavailable, transfer_.target.name() + " has restarted");
}

Async<> DataCopy::commit() {
  const auto committed = co_await transfer_.target.call(op::Commit{node_.copy});
  if (!committed) co_return transfer_.target_failed(committed.error());
  if (std::exchange(verifier_, {}).value_or(committed->verifier) == committed->verifier) co_return Result<>();
  co_return fail(Errc::unavailable, transfer_.target.name() + " has restarted");
}

Async<> DataCopy::resize(Bytes size) {
  const auto resized = co_await transfer_.target.call(op::SetAttributes{node_.copy, {.size = size}});
  if (!resized) co_return transfer_.target_failed(resized.error());
  node_.copy_size = size;
  co_return Result<>();
}

}  // namespace nas
