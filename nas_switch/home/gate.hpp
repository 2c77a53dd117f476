#pragma once

#include <functional>
#include <list>
#include <memory>
#include <string_view>

#include <boost/container/static_vector.hpp>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/catalog/records.hpp"
#include "nas_switch/fs/attributes.hpp"

namespace nas {

// The files that a request touches. A rename has the most: two directories and two files.
using FileSet = boost::container::static_vector<FileId, 4>;

inline FileSet files_of(const Intent& intent) { return {intent.held.begin(), intent.held.end()}; }

// What a request may have changed, besides the file's attributes.
struct Change {
  FileId file{};
  std::string_view name;  // An entry of this directory.
  Bytes begin;            // Or these bytes. A truncation reaches to Bytes::max().
  Bytes end;
};

// Every request enters the gate for the files that it touches, and holds a guard while it is in flight. That
// lets a move learn what changes, slow writers down, and hold requests behind a fence. The gate knows files
// by fileid, which is the same before and after a move. Loop thread only.
class Gate {
 public:
  class Watcher {
   public:
    virtual ~Watcher() = default;
    virtual void changed(const Change& change) = 0;

    // How long to keep a change of `size` bytes waiting.
    virtual Duration delay(const FileSet& files, Bytes size) = 0;
  };

  // Keeps one request, fence or watcher registered at the gate until it is reset or destroyed.
  template <class Item>
  class Token {
   public:
    Token() = default;
    Token(Gate& gate, std::list<Item>& list, Item item)
        : gate_(&gate), list_(&list), item_(list.insert(list.end(), std::move(item))) {}
    Token(Token&& other) noexcept { *this = std::move(other); }
    Token& operator=(Token&& other) noexcept {
      reset();
      gate_ = std::exchange(other.gate_, nullptr);
      list_ = other.list_;
      item_ = other.item_;
      return *this;
    }
    ~Token() { reset(); }

    explicit operator bool() const { return gate_ != nullptr; }
    const Item& operator*() const { return *item_; }

    void reset() {
      if (gate_ == nullptr) return;
      list_->erase(item_);
      std::exchange(gate_, nullptr)->wake(*list_);
    }

   private:
    Gate* gate_ = nullptr;
    std::list<Item>* list_ = nullptr;
    typename std::list<Item>::iterator item_{};
  };

  using Covers = std::function<bool(FileId)>;
  using SharedGuard = Token<FileSet>;
  using Fence = Token<Covers>;
  using Watch = Token<Watcher*>;

  // A shared guard, together with a fence that keeps all other requests away from its files.
  struct ExclusiveGuard {
    SharedGuard shared;
    Fence fence;
  };

  explicit Gate(Clock& clock) : clock_(clock) {}

  // Waits while a fence covers any of the files, and fails with Errc::unavailable if that takes too long.
  // Whoever holds a guard must not ask for another. `change_size` is given for requests that change
  // something.
  Async<SharedGuard> enter(FileSet files, std::optional<Bytes> change_size = {});
  Async<ExclusiveGuard> enter_exclusive(FileSet files);

  // Like enter_exclusive, but waits for nobody. It is for recovery, before any request is served.
  ExclusiveGuard seize(const FileSet& files);

  // `covers` may come to cover more files while the fence stands.
  Fence raise(Covers covers) { return {*this, fences_, std::move(covers)}; }

  // Waits until no request behind the fence is in flight; false if the time ran out first.
  Task<bool> drain(const Fence& fence, Duration timeout) { return drain(*fence, nullptr, timeout); }
  bool is_fenced(const FileSet& files) const;
  bool is_drained(const Fence& fence) const { return !in_flight(*fence, nullptr); }

  Watch watch(Watcher& watcher) { return {*this, watchers_, &watcher}; }

  // Call it after the change was tried, whatever the outcome, and before dropping the guard.
  void report(const Change& change) const;

  // Fails the requests that are waiting, and all later ones.
  void close();

 private:
  bool in_flight(const Covers& covers, const FileSet* except) const;
  Async<> await_opening(FileSet files);
  Task<bool> drain(Covers covers, const FileSet* except, Duration timeout);

  void wake(const std::list<FileSet>&) { request_ended_.notify_all(); }
  void wake(const std::list<Covers>&) { lifted_.notify_all(); }
  void wake(const std::list<Watcher*>&) {}

  Clock& clock_;
  std::list<FileSet> in_flight_;
  std::list<Covers> fences_;
  std::list<Watcher*> watchers_;
  Signal request_ended_;
  Signal lifted_;
  bool closed_ = false;
};

}  // namespace nas
