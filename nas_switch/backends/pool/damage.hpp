#pragma once

#include "nas_switch/backends/pool/inode.hpp"
#include "nas_switch/base/signal.hpp"

namespace nas::pool {

// Something that is wrong with one object's files on the members, and that needs an admin.
struct Damage {
  enum class Kind : std::uint8_t { lost, cut_short, unlisted, second_copy };

  ObjectId id;
  Kind kind = Kind::lost;
  std::string what;
  std::optional<Name> name;
  std::string member;  // The member that has the second copy.
  std::string path;    // The object's path in the pool, once it is known.
};

// The damage that has been found and not yet seen to be repaired. No I/O; loop thread only.
class DamageList {
 public:
  using Key = std::pair<ObjectId, Damage::Kind>;

  explicit DamageList(Signal& on_new) : on_new_(on_new) {}

  // Records the damage, and returns the error for the request that found it.
  tl::unexpected<Error> add(Damage damage);
  void forget(ObjectId id, Damage::Kind kind) { all_.erase({id, kind}); }
  void forget(ObjectId id);

  // Supplies the name of an object whose inode is lost. Only the directory that led to it knows that.
  void set_name(ObjectId id, const Name& name);
  void set_path(const Key& key, std::string path);

  const std::map<Key, Damage>& all() const { return all_; }
  std::vector<std::string> problems() const;

  // The list in the form in which members store it. Empty if there is no damage.
  std::string file() const;
  void merge(const std::string& file);

 private:
  Signal& on_new_;
  std::map<Key, Damage> all_;
};

}  // namespace nas::pool
