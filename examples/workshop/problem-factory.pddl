; What the factory knows at first. It has no goal of its own: orders bring those.
(define (problem open-for-orders)
  (:domain workshop)

  (:objects
    timber table chair - goods
    supplier-dock factory-dock - dock
    hotel school - customer)

  (:init
    (= (total-cost) 0)
    (= (on-dock timber supplier-dock) 0) (= (on-dock timber factory-dock) 0)
    (= (on-dock table factory-dock) 0) (= (on-dock chair factory-dock) 0)
    (= (delivered table hotel) 0) (= (delivered chair hotel) 0)
    (= (delivered table school) 0) (= (delivered chair school) 0)
    (works-at factory-dock) (uses timber)
    (made-from table timber) (= (making-cost table) 45)
    (made-from chair timber) (= (making-cost chair) 25)
    (= (in-store timber) 0) (= (in-store table) 0) (= (in-store chair) 0))

  (:goal (and))

  (:metric minimize (total-cost)))
