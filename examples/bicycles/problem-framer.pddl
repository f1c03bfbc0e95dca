; What the framer knows. No other firm reads this file.
(define (problem six-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      framer - frame-builder))

  (:init
    (= (total-cost) 0)
    (works-at framer framer-dock)
    (buys framer steel-tubes) (buys framer alloy-tubes)
    (welded-from framer steel-frame steel-tubes) (= (welding-cost steel-frame) 6)
    (welded-from framer alloy-frame alloy-tubes) (= (welding-cost alloy-frame) 8)
    (jig-set-for framer steel-frame))

  ; The orders: each shop wants one bicycle of each model.
  (:goal (and (delivered tourer town-shop) (delivered tourer coast-shop)
              (delivered racer town-shop) (delivered racer coast-shop)
              (delivered mountain-bike town-shop) (delivered mountain-bike coast-shop)))

  (:metric minimize (total-cost)))
