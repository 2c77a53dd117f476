#include "migration/copy/data_copy.hpp"

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/home/remote_backends.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {

DataCopy::DataCopy(Transfer& transfer, Node& node, const Attributes& source)
    : transfer_(transfer),
      node_(node),
      size_(source.size),
      sparse_(source.used < source.size),
      writer_({transfer.target.files(), Caller::background(), node.copy, transfer.target.name(),
               [&transfer](const Error& error) { return transfer.target_failed(error).value(); }}) {}

Async<> DataCopy::copy(ContentsDue* due) {
  if (const auto keep = std::min(due->truncated_to, size_); keep < node_.copy_size)
    CO_ENSURE(co_await resize(keep));
  if (due->uncommitted) CO_ENSURE(co_await writer_.commit());
  blank_from_ = node_.copy_size;
  auto ranges = due->to_copy;
  ranges.add({blank_from_, size_});
  CO_ENSURE(co_await run(Pass::copy, std::move(ranges)));
  if (node_.copy_size != size_) CO_ENSURE(co_await resize(size_));
  changed_.add(due->to_verify);
  *due = {.to_verify = std::move(changed_)};
  co_return Result<>();
}

Async<> DataCopy::verify(ContentsDue* due) {
  blank_from_ = Bytes::max();
  CO_ENSURE(co_await run(Pass::verify, due->to_verify));
  due->to_verify = std::move(changed_);
  co_return Result<>();
}

Async<std::vector<Range>> DataCopy::compare() {
  blank_from_ = Bytes::max();
  RangeSet all;
  all.add(whole_file);
  CO_ENSURE(co_await run(Pass::compare, std::move(all)));
  co_return std::move(differences_);
}

Async<> DataCopy::run(Pass pass, RangeSet ranges) {
  pass_ = pass;
  changed_ = {};
  left_ = std::move(ranges);
  left_.remove({size_, Bytes::max()});
  is_small_ = left_.size() <= limits::small_chunk;
  const auto chunks = left_.size().count() / limits::max_transfer.count() + left_.pieces();
  const auto workers = std::min<std::size_t>(chunks, limits::chunks_in_flight_per_file);
  CO_ENSURE(co_await for_each_index(workers, workers, [this](std::size_t) { return work(); }));
  if (writer_.has_uncommitted_writes()) CO_ENSURE(co_await writer_.commit());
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
  if (pass_ == Pass::copy) changed_.add(chunk);
  if (pass_ == Pass::copy && !sparse_) co_return co_await write(chunk.begin, wanted);

  if (chunk.begin < blank_from_ && !transfer_.target.is_here()) {
    const auto sum =
        co_await checksum_at_home(transfer_.peers, transfer_.target, {node_.copy, chunk.begin, chunk.size()});
    if (!sum) co_return transfer_.target_failed(sum.error());
    if (*sum == hash_bytes(wanted.view())) co_return Result<>();
  }
  Slice present;
  if (chunk.begin < blank_from_) {
    CO_TRY(present, co_await writer_.read_back(chunk));
  }
  for (const auto run : differing_runs(chunk.begin, wanted, present)) {
    if (pass_ == Pass::compare) {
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
  if (transfer_.bandwidth != nullptr)
    CO_ENSURE(co_await transfer_.bandwidth->acquire(data.size(), transfer_.interrupted));
  const bool stable = !transfer_.target.is_here() && is_small_;
  CO_ENSURE(co_await writer_.write(offset, data, stable ? Stability::file : Stability::unstable));
  node_.copy_size = std::max(node_.copy_size, offset + data.size());
  transfer_.progress.bytes_sent += data.size();
  co_return Result<>();
}

Async<> DataCopy::resize(Bytes size) {
  CO_ENSURE(co_await writer_.resize(size));
  node_.copy_size = size;
  co_return Result<>();
}

}  // namespace nas
