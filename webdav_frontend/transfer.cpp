#include "webdav_frontend/transfer.hpp"

#include <boost/asio/this_coro.hpp>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/webdav.hpp"

namespace nas::webdav {
namespace {

struct Batch {
  Bytes offset;
  Bytes length;
  std::vector<op::Write> writes;
  std::set<WriteVerifier> verifiers;  // All that the present attempt has seen.
};

class FileWriter {
 public:
  FileWriter(const Executor& executor, FileSystem& files, Caller caller, const Handle& file)
      : files_(files), caller_(std::move(caller)), file_(file), stores_(executor) {}

  Async<Bytes> fill(Source source, Semaphore& batches) {
    Bytes size;
    for (bool more = true; more && outcome_;) {
      auto batch = co_await gather(source, size);
      if (!batch) {
        outcome_ = fail(batch.error());
        break;
      }
      size += batch->length;
      more = batch->length >= limits::upload_batch;
      co_await stores_.join(limits::batches_per_upload - 1);
      if (batch->length > 0_B) stores_.spawn(store(std::move(*batch), co_await batches.acquire()));
    }
    co_await stores_.join();
    co_return outcome_.map([&] { return size; });
  }

 private:
  Async<Batch> gather(Source& source, Bytes offset) {
    Batch batch{.offset = offset};
    while (batch.length < limits::upload_batch) {
      CO_TRY(const auto piece, co_await source());
      if (piece.empty()) break;
      batch.writes.push_back({file_, offset + batch.length, piece});
      batch.length += piece.size();
    }
    co_return batch;
  }

  Task<> store(Batch batch, Semaphore::Permit /*held*/) {
    Result<bool> safe = false;
    for (int attempt = 0; safe && !*safe && attempt < limits::batch_attempts; ++attempt) {
      safe = co_await write_and_commit(batch);
    }
    if (safe && !*safe) safe = fail(Errc::unavailable, "the backend keeps restarting");
    if (!safe && outcome_) outcome_ = fail(safe.error());
  }

  Async<bool> write_and_commit(Batch& batch) {
    batch.verifiers.clear();
    CO_ENSURE(co_await for_each_index(batch.writes.size(), limits::writes_per_batch,
                                      [&](std::size_t index) { return write(batch, index); }));
    CO_TRY(const auto committed,
           co_await files_.call(caller_, op::Commit{file_, batch.offset, batch.length}));
    co_return batch.verifiers == std::set{committed.verifier};
  }

  Async<> write(Batch& batch, std::size_t index) {
    for (auto request = batch.writes[index]; !request.data.empty();) {
      CO_TRY(const auto reply, co_await files_.call(caller_, request));
      if (reply.written == 0_B) co_return fail(Errc::io, "the backend accepted no data");
      batch.verifiers.insert(reply.verifier);
      request.offset += reply.written;
      request.data = request.data.part(std::min(reply.written, request.data.size()));
    }
    co_return Result<>();
  }

  FileSystem& files_;
  Caller caller_;
  Handle file_;
  Result<> outcome_;
  TaskGroup stores_;
};

}  // namespace

Async<Slice> RangeReader::next() {
  if (slots_.empty() && unrequested_.length == 0_B) co_return Slice();
  if (slots_.empty() && unrequested_.length <= limits::max_transfer) co_return co_await read(take_request());
  while (slots_.size() < limits::reads_in_flight && unrequested_.length > 0_B) {
    reads_.spawn(read_ahead(take_request(), &slots_.emplace_back()));
  }
  while (!slots_.front()) co_await arrived_.wait();
  auto piece = std::move(*slots_.front());
  slots_.pop_front();
  co_return piece;
}

op::Read RangeReader::take_request() {
  const op::Read request{file_, unrequested_.offset, std::min(unrequested_.length, limits::max_transfer)};
  unrequested_ = {unrequested_.offset + request.length, unrequested_.length - request.length};
  return request;
}

Async<Slice> RangeReader::read(op::Read request) {
  CO_TRY(auto piece, co_await read_fully(files_, caller_, request));
  if (piece.size() < request.length) co_return fail(Errc::stale, "the file was cut short while it was read");
  co_return piece.part(0_B, request.length);
}

Task<> RangeReader::read_ahead(op::Read request, std::optional<Result<Slice>>* slot) {
  slot->emplace(co_await read(request));
  arrived_.notify_all();
}

Async<Bytes> fill_file(FileSystem& files, Caller caller, Handle file, Source source, Semaphore& batches) {
  FileWriter writer(co_await boost::asio::this_coro::executor, files, std::move(caller), file);
  co_return co_await writer.fill(std::move(source), batches);
}

}  // namespace nas::webdav
