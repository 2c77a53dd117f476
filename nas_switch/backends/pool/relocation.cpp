#include "nas_switch/backends/pool/relocation.hpp"

#include <fmt/format.h>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas::pool {
namespace {

constexpr Bytes chunk_size = limits::max_transfer;

std::uint64_t chunks_in(Bytes size) { return (size + chunk_size - 1_B).count() / chunk_size.count(); }

// Where the next block from `at` on begins that is, or is not, all zeros.
Bytes next_block(const Slice& bytes, Bytes at, bool is_blank) {
  static const std::string zeros(limits::block_size.count(), '\0');
  for (; at < bytes.size(); at += limits::block_size) {
    if (zeros.starts_with(bytes.view().substr(at.count(), zeros.size())) == is_blank) return at;
  }
  return bytes.size();
}

class Relocation {
 public:
  Relocation(Journey journey, Ref object, Member& target)
      : journey_(journey), store_(journey.store), object_(std::move(object)), target_(target) {}

  Async<> run() {
    const auto arrival = target_.expect_arrival();
    CO_ENSURE(co_await target_.reserve().refill());
    CO_ENSURE(co_await store_.discard_leftovers(&target_, object_->id));
    CO_ENSURE(co_await begin());
    auto prepared = co_await prepare();
    object_->data.watch.reset();
    if (prepared) co_return co_await commit();
    held_.reset();
    co_await store_.discard(&target_, object_->id);
    co_return prepared;
  }

 private:
  struct Piece {
    Bytes offset;
    Bytes length;
    std::uint64_t checksum = 0;
  };

  // Writes in flight are waited for, and all later ones are watched.
  Async<> begin() {
    CO_TRY(const auto held, co_await store_.hold(object_->id, alone));
    CO_ENSURE(co_await store_.make_sure(object_));
    object_->data.watch = watch_;
    co_return Result<>();
  }

  Async<> prepare() {
    epoch_ = target_.epoch();
    CO_TRY(const auto card, co_await target_.create(object_->id, Part::card));
    file_ = CardFile::blank(target_, object_->id, card);
    // First of all, so that no torn copy can pass for the object itself.
    file_->add(record_of({.presence = Presence::arriving}));
    CO_ENSURE(co_await file_->flush());
    if (object_->is_regular()) CO_ENSURE(co_await catch_up());

    CO_TRY(auto held, co_await store_.hold(object_->id, alone));
    held_ = std::move(held.turn);
    CO_ENSURE(co_await store_.make_sure(object_));
    card_ = object_->card;
    if (object_->is_regular()) CO_ENSURE(co_await finish_data());
    card_.ticket = store_.new_id().high;
    card_.presence = Presence::arriving;
    for (const auto& [name, slot] : object_->slots.all()) file_->add(record_of(name, slot));
    if (object_->least_size > 0_B) file_->add(record_of_least_size(object_->least_size));
    file_->add(record_of(card_));
    co_return co_await file_->flush();
  }

  // The source's card decides. The source is cleared only when the target's card can do without it.
  Async<> commit() {
    auto* source = &object_->member();
    auto leaving = object_->card;
    leaving.presence = Presence::left;
    leaving.ticket = card_.ticket;
    CO_ENSURE(co_await store_.save(object_, std::move(leaving)));
    card_.presence = Presence::here;
    object_->card = card_;
    object_->file = file_;
    object_->epoch = epoch_;
    object_->data = {.handle = copy_};
    file_->add(record_of(card_));
    file_->establish();
    file_->insist();
    CO_ENSURE(co_await store_.flush(object_));
    co_await store_.move_signpost(object_->id, source, card_.lineage.path, &target_, card_.lineage.path);
    held_.reset();
    CO_ENSURE(co_await target_.check());
    co_return co_await store_.discard(source, object_->id);
  }

  Async<> catch_up() {
    CO_TRY(const auto copy, co_await target_.create(object_->id, Part::data));
    copy_ = copy.handle;
    CO_TRY(first_, co_await ask_source(op::GetAttributes{}));
    if (chunks_in(first_.size) <= limits::pool::chunks_while_held) co_return co_await pace(first_.size);
    for (int round = 0; round < limits::pool::max_rounds; ++round) {
      is_paced_ = round < limits::pool::gentle_rounds;
      if (!is_paced_) watch_->brake = std::clamp(2 * watch_->brake, limits::first_brake, limits::max_brake);
      CO_ENSURE(co_await copy_changes());
      CO_TRY(const auto now, co_await ask_source(op::GetAttributes{}));
      if (watch_->chunks.size() <= limits::pool::chunks_while_held && watch_->cut >= size_ &&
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
    if (kept.size != last.size) co_return unfaithful();
    card_.attributes.ctime = object_->attributes(last).ctime;
    card_.copied = kept.ctime;
    co_return Result<>();
  }

  // Returns the source's attributes as they were before.
  Async<Attributes> copy_changes() {
    auto dirty = std::exchange(watch_->chunks, {});
    const auto cut = std::exchange(watch_->cut, Bytes::max());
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
    if (std::exchange(size_, size) != size)
      CO_ENSURE(co_await target_.ask(op::SetAttributes{copy_, {.size = size}}));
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
    if (!verifiers_.empty()) {
      CO_TRY(const auto committed, co_await target_.ask(op::Commit{copy_}));
      if (std::exchange(verifiers_, {}) != std::set{committed.verifier})
        co_return fail(Errc::unavailable, fmt::format("member {} has restarted", target_.name()));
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
    const auto written_before = std::min(bytes.size(), blank_from_ - std::min(blank_from_, piece->offset));
    for (auto at = 0_B; at < bytes.size();) {
      if (at >= written_before) at = next_block(bytes, at, false);
      const auto end = next_block(bytes, std::max(at, written_before), true);
      if (at == end) break;
      CO_TRY(const auto verifier,
             co_await write_fully(target_, Caller::root(),
                                  {copy_, piece->offset + at, bytes.part(at, end - at)}));
      verifiers_.insert(verifier);
      at = end;
    }
    *journey_.sent += bytes.size();
    co_return Result<>();
  }

  Async<> verify(Piece piece) {
    CO_TRY(const auto bytes,
           co_await read_fully(target_, Caller::root(), {copy_, piece.offset, piece.length}));
    if (hash_bytes(bytes.view()) != piece.checksum) co_return unfaithful();
    co_return Result<>();
  }

  Async<> pace(Bytes size) {
    if (size == 0_B || !journey_.pace) co_return journey_.stop.check();
    co_return co_await journey_.stop.pause(journey_.pace(size));
  }

  // Keeps the file from being removed under a request.
  Async<Turns::Turn> share_source() {
    if (held_) co_return nullptr;
    CO_TRY(auto held, co_await store_.hold(object_->id, shared));
    co_return std::move(held.turn);
  }

  template <class Request>
  Answer<Request> ask_source(Request request) {
    CO_TRY(const auto turn, co_await share_source());
    co_return co_await store_.ask_data(object_, request);
  }

  Async<Slice> read_source(Piece piece) {
    CO_TRY(const auto turn, co_await share_source());
    co_return co_await read_fully(object_->member(), Caller::root(),
                                  {object_->data.handle, piece.offset, piece.length});
  }

  tl::unexpected<Error> unfaithful() const {
    return fail(Errc::io, fmt::format("member {} does not give back what was written to it", target_.name()));
  }

  Journey journey_;
  Store& store_;
  Ref object_;
  Member& target_;
  std::shared_ptr<Watch> watch_ = std::make_shared<Watch>();
  Turns::Turn held_;

  std::uint64_t epoch_ = 0;
  std::shared_ptr<CardFile> file_;
  Card card_;

  Handle copy_;
  Attributes first_;
  Bytes size_;
  Bytes blank_from_;
  bool is_paced_ = false;
  std::vector<Piece> batch_;
  std::set<WriteVerifier> verifiers_;
};

}  // namespace

Async<> relocate(Journey journey, Ref object, Member* target) {
  Relocation relocation(journey, std::move(object), *target);
  co_return co_await relocation.run();
}

}  // namespace nas::pool
