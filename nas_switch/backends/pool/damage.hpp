#pragma once

#include "nas_switch/backends/pool/card.hpp"
#include "nas_switch/base/signal.hpp"

namespace nas::pool {

struct Damage {
  enum class Kind : std::uint8_t { lost, cut_short, unlisted, second_copy };

  ObjectId id;
  Kind kind = Kind::lost;
  std::string what;
  std::optional<Name> name;
  std::string member;  // That has the second copy.
  std::string path;    // In the pool, once it has been found out.
};

// The damage that has been met, and not seen to be mended since. No I/O.
class DamageList {
 public:
  using Key = std::pair<ObjectId, Damage::Kind>;

  explicit DamageList(Signal& on_new) : on_new_(on_new) {}

  // Returns the error for whoever met it.
  tl::unexpected<Error> note(Damage damage);
  void forget(ObjectId id, Damage::Kind kind) { all_.erase({id, kind}); }
  void forget(ObjectId id);

  // An object that has lost its card can only be named by the directory through which it was met.
  void set_name(ObjectId id, const Name& name);
  void set_path(const Key& key, std::string path);

  const std::map<Key, Damage>& all() const { return all_; }
  std::vector<std::string> problems() const;

  // As members keep it. Empty if there is no damage.
  std::string file() const;
  void merge(const std::string& file);

 private:
  Signal& on_new_;
  std::map<Key, Damage> all_;
};

}  // namespace nas::pool
