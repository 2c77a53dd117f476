#include "nas_switch/backends/pool/relocation.hpp"

#include <fmt/format.h>

#include "nas_switch/fs/chunk_writer.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas::pool {
namespace {

constexpr Bytes chunk_size = limits::max_transfer;

std::uint64_t chunks_in(Bytes size) { return (size + chunk_size - 1_B).count() / chunk_size.count(); }

// One object's move to another member. A regular file's data is copied in rounds while clients go on writing,
// and the last round is made under the object's exclusive lock. Each batch of chunks is committed, read back
// and compared with the checksums of what was written. Loop thread only.
class Relocation {
 public:
  Relocation(RelocationContext context, ObjectRef object, Member& target)
      : context_(context), store_(context.store), object_(std::move(object)), target_(target) {}

  Async<> run() {
    const auto arrival = target_.expect_arrival();
    CO_ENSURE(co_await target_.reserve().refill());
    CO_ENSURE(co_await store_.discard_leftovers(&target_, object_->id));
    CO_ENSURE(co_await begin());
    auto prepared = co_await prepare();
    object_->data.tracker.reset();
    if (prepared) co_return co_await commit();
    exclusive_guard_.reset();
    co_await store_.discard(&target_, object_->id);
    co_return prepared;
  }

 private:
  struct Piece {
    Bytes offset;
    Bytes length;
    std::uint64_t checksum = 0;
  };

  // Waits for the writes in flight, and has all later ones tracked.
  Async<> begin() {
    CO_TRY(const auto held, co_await store_.hold(object_->id, exclusive));
    CO_ENSURE(co_await store_.ensure_synced(object_));
    object_->data.tracker = tracker_;
    co_return Result<>();
  }

  Async<> prepare() {
    epoch_ = target_.epoch();
    CO_TRY(const auto inode, co_await target_.create(object_->id, Part::inode));
    file_ = InodeFile::blank(target_, object_->id, inode);
    // This is the first record, so that an unfinished copy can never be taken for the object itself.
    file_->add(record_of({.presence = Presence::arriving}));
    CO_ENSURE(co_await file_->flush());
    if (object_->is_regular()) CO_ENSURE(co_await catch_up());

    CO_TRY(auto held, co_await store_.hold(object_->id, exclusive));
    exclusive_guard_ = std::move(held.guard);
    CO_ENSURE(co_await store_.ensure_synced(object_));
    inode_ = object_->inode;
    if (object_->is_regular()) CO_ENSURE(co_await finish_data());
    inode_.relocation_id = store_.new_id().high;
    inode_.presence = Presence::arriving;
    for (const auto& [name, slot] : object_->slots.all()) file_->add(record_of(name, slot));
    if (object_->least_size > 0_B) file_->add(record_of_least_size(object_->least_size));
    file_->add(record_of(inode_));
    co_return co_await file_->flush();
  }

  // The write to the source's inode commits the relocation. The source's files are removed only after the
  // target's inode is valid by itself.
  Async<> commit() {
    auto* source = &object_->member();
    auto leaving = object_->inode;
    leaving.presence = Presence::left;
    leaving.relocation_id = inode_.relocation_id;
    CO_ENSURE(co_await store_.save(object_, std::move(leaving)));
    inode_.presence = Presence::here;
    object_->inode = inode_;
    object_->file = file_;
    object_->epoch = epoch_;
    object_->data = {.handle = copy_};
    file_->add(record_of(inode_));
    file_->establish();
    file_->require_sync();
    CO_ENSURE(co_await store_.flush(object_));
    co_await store_.move_path_hint(object_->id, source, inode_.path_info.path, &target_,
                                   inode_.path_info.path);
    exclusive_guard_.reset();
    CO_ENSURE(co_await target_.check());
    co_return co_await store_.discard(source, object_->id);
  }

  Async<> catch_up() {
    CO_TRY(const auto copy, co_await target_.create(object_->id, Part::data));
    copy_ = copy.handle;
    writer_.emplace(ChunkWriter::Target{target_, Caller::root(), copy_, "member " + target_.name()});
    CO_TRY(first_, co_await ask_source(op::GetAttributes{}));
    if (chunks_in(first_.size) <= limits::pool::chunks_while_held) co_return co_await pace(first_.size);
    for (int round = 0; round < limits::pool::max_rounds; ++round) {
      is_paced_ = round < limits::pool::rate_limited_rounds;
      if (!is_paced_)
        tracker_->write_delay =
            std::clamp(2 * tracker_->write_delay, limits::min_write_delay, limits::max_write_delay);
      CO_ENSURE(co_await copy_changes());
      CO_TRY(const auto now, co_await ask_source(op::GetAttributes{}));
      if (tracker_->chunks.size() <= limits::pool::chunks_while_held && tracker_->cut >= size_ &&
          chunks_in(now.size) <= chunks_in(size_) + limits::pool::chunks_while_held)
        break;
    }
    is_paced_ = false;
    co_return Result<>();
  }

  Async<> finish_data() {
    CO_TRY(const auto last, co_await copy_changes());
    CO_ENSURE(store_.check_size(*object_, last.size, object_->least_size));
    // Reading the file may have set its atime.
    const auto atime = last.ctime == first_.ctime ? first_.atime : last.atime;
    CO_ENSURE(co_await target_.ask(op::SetAttributes{copy_, {.atime = atime, .mtime = last.mtime}}));
    CO_TRY(const auto kept, co_await target_.ask(op::GetAttributes{copy_}));
    if (kept.size != last.size) co_return read_back_differs();
    inode_.attributes.ctime = object_->attributes(last).ctime;
    inode_.data_ctime = kept.ctime;
    co_return Result<>();
  }

  // Copies what has changed since the last round. Returns the source's attributes from before the copy.
  Async<Attributes> copy_changes() {
    auto dirty = std::exchange(tracker_->chunks, {});
    const auto cut = std::exchange(tracker_->cut, Bytes::max());
    CO_TRY(const auto source, co_await ask_source(op::GetAttributes{}));
    blank_from_ = std::min({size_, cut, source.size});
    CO_ENSURE(co_await resize(blank_from_));
    CO_ENSURE(co_await resize(source.size));

    const auto first_blank =
        blank_from_ < size_ ? blank_from_.count() / chunk_size.count() : chunks_in(size_);
    for (const auto chunk : dirty) {
      if (chunk < first_blank) CO_ENSURE(co_await enqueue(chunk));
    }
    for (auto chunk = first_blank; chunk < chunks_in(size_); ++chunk) {
      if (source.used < source.size) {
        CO_TRY(const auto data, co_await ask_source(op::FindData{.offset = chunk_size * chunk}));
        if (data >= size_) break;
        chunk = data.count() / chunk_size.count();
      }
      CO_ENSURE(co_await enqueue(chunk));
    }
    CO_ENSURE(co_await copy_batch());
    co_return source;
  }

  Async<> resize(Bytes size) {
    if (std::exchange(size_, size) != size) CO_ENSURE(co_await writer_->resize(size));
    co_return Result<>();
  }

  Async<> enqueue(std::uint64_t chunk) {
    batch_.push_back({chunk_size * chunk, std::min(chunk_size, size_ - chunk_size * chunk)});
    if (batch_.size() == limits::pool::chunks_per_commit) CO_ENSURE(co_await copy_batch());
    co_return Result<>();
  }

  Async<> copy_batch() {
    const auto width = limits::pool::chunks_in_flight;
    CO_ENSURE(co_await for_each_index(batch_.size(), width, [this](auto i) { return copy(&batch_[i]); }));
    if (writer_->has_uncommitted_writes()) {
      CO_ENSURE(co_await writer_->commit());
      CO_ENSURE(co_await for_each_index(batch_.size(), width, [this](auto i) { return verify(batch_[i]); }));
    }
    batch_.clear();
    co_return Result<>();
  }

  // Zeros are left out where the copy holds nothing yet, so that holes stay holes.
  Async<> copy(Piece* piece) {
    CO_ENSURE(co_await pace(is_paced_ ? piece->length : 0_B));
    CO_TRY(const auto bytes, co_await read_source(*piece));
    *piece = {piece->offset, bytes.size(), hash_bytes(bytes.view())};
    CO_ENSURE(co_await writer_->write_sparse(piece->offset, bytes, blank_from_));
    *context_.sent += bytes.size();
    co_return Result<>();
  }

  Async<> verify(Piece piece) {
    CO_TRY(const auto bytes, co_await writer_->read_back({piece.offset, piece.offset + piece.length}));
    if (hash_bytes(bytes.view()) != piece.checksum) co_return read_back_differs();
    co_return Result<>();
  }

  Async<> pace(Bytes size) {
    if (size > 0_B && context_.bandwidth != nullptr)
      CO_ENSURE(co_await context_.bandwidth->acquire(size, &context_.stop));
    co_return context_.stop.check();
  }

  // Takes the object's shared lock, so that the file is not removed during a read, unless the relocation has
  // the exclusive one.
  Async<ObjectLocks::Guard> lock_source() {
    if (exclusive_guard_) co_return nullptr;
    CO_TRY(auto held, co_await store_.hold(object_->id, shared));
    co_return std::move(held.guard);
  }

  template <class Request>
  Answer<Request> ask_source(Request request) {
    CO_TRY(const auto guard, co_await lock_source());
    co_return co_await store_.ask_data(object_, request);
  }

  Async<Slice> read_source(Piece piece) {
    CO_TRY(const auto guard, co_await lock_source());
    co_return co_await read_fully(object_->member(), Caller::root(),
                                  {object_->data.handle, piece.offset, piece.length});
  }

  tl::unexpected<Error> read_back_differs() const {
    return fail(Errc::io, fmt::format("member {} does not give back what was written to it", target_.name()));
  }

  RelocationContext context_;
  Store& store_;
  ObjectRef object_;
  Member& target_;
  std::shared_ptr<ChangeTracker> tracker_ = std::make_shared<ChangeTracker>();
  ObjectLocks::Guard exclusive_guard_;

  // The target's epoch, and the object's inode file and inode there.
  std::uint64_t epoch_ = 0;
  std::shared_ptr<InodeFile> file_;
  Inode inode_;

  // The data file on the target.
  Handle copy_;

  // The attributes of the source's data before any of it was read.
  Attributes first_;

  // The copy's size, and the offset from which it held nothing when this round began.
  Bytes size_;
  Bytes blank_from_;
  bool is_paced_ = false;
  std::vector<Piece> batch_;
  std::optional<ChunkWriter> writer_;  // Of `copy_`, once that exists.
};

}  // namespace

Async<> relocate(RelocationContext context, ObjectRef object, Member* target) {
  Relocation relocation(context, std::move(object), *target);
  co_return co_await relocation.run();
}

}  // namespace nas::pool
